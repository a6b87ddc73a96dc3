//! Runs libz3 as a solver process, so that it can be killed like any other.

use std::ffi::{CStr, CString, OsString, c_char, c_void};
use std::io::{BufRead, Write};
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, Ordering};

use libloading::Library;

/// The first argument of a process that is to host the library. A second one names the library.
pub(super) const ARGUMENT: &str = "--host-libz3";

/// What the host says when the system has no libz3.
pub(super) const NO_LIBRARY: &str = "no libz3";

const LIBRARY_NAMES: &[&str] =
    &["libz3.so", "libz3.so.5", "libz3.so.4", "libz3.dylib", "/opt/homebrew/lib/libz3.dylib"];

static CAN_HOST: AtomicBool = AtomicBool::new(false);

/// To be called first in `main`. If this process was started to host libz3, does so and returns its
/// exit code.
pub fn host_library_if_asked() -> Option<ExitCode> {
    CAN_HOST.store(true, Ordering::Relaxed);
    let mut arguments = std::env::args_os().skip(1);
    if arguments.next()? != ARGUMENT {
        return None;
    }
    Some(match serve(arguments.next()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            let _ = writeln!(std::io::stdout(), "{error}");
            ExitCode::FAILURE
        }
    })
}

pub(super) fn own_executable() -> Option<PathBuf> {
    std::env::current_exe().ok().filter(|_| CAN_HOST.load(Ordering::Relaxed))
}

type Handle = *mut c_void;

fn serve(named: Option<OsString>) -> Result<(), Box<dyn std::error::Error>> {
    // SAFETY: the signatures are those of z3_api.h. The library and the context outlive all calls,
    // and each reply is written out before the next call makes it invalid.
    unsafe {
        let library = match named {
            Some(path) => Library::new(path)?,
            None => {
                LIBRARY_NAMES.iter().find_map(|&name| Library::new(name).ok()).ok_or(NO_LIBRARY)?
            }
        };
        let make_config = library.get::<unsafe extern "C" fn() -> Handle>("Z3_mk_config")?;
        let make_context =
            library.get::<unsafe extern "C" fn(Handle) -> Handle>("Z3_mk_context")?;
        let set_error_handler =
            library.get::<unsafe extern "C" fn(Handle, Handle)>("Z3_set_error_handler")?;
        let evaluate = library
            .get::<unsafe extern "C" fn(Handle, *const c_char) -> *const c_char>(
                "Z3_eval_smtlib2_string",
            )?;
        let context = make_context(make_config());
        // With no handler, an error is reported in the reply and does not end the process.
        set_error_handler(context, std::ptr::null_mut());

        let mut request = String::new();
        let mut output = std::io::stdout().lock();
        for line in std::io::stdin().lock().lines() {
            let line = line?;
            request.extend([&line, "\n"]);
            // `SolverSession` ends each request with an echo.
            if line.starts_with("(echo ") {
                let commands = CString::new(std::mem::take(&mut request))?;
                output
                    .write_all(CStr::from_ptr(evaluate(context, commands.as_ptr())).to_bytes())?;
                output.flush()?;
            }
        }
        Ok(())
    }
}
