//! Runs work where deep recursion has room and a bug cannot take the caller down.

use std::any::Any;
use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Mutex;

use crate::diagnostic::{Code, Diagnostic};

/// The size of the worker's stack. Only the pages that are touched cost memory, and three quarters
/// of a 4 GiB address space are left to the heap.
const STACK_BYTES: usize = 1 << 30;

thread_local! {
    static HAS_LARGE_STACK: Cell<bool> = const { Cell::new(false) };
}

static LATEST_PANIC_SITE: Mutex<Option<String>> = Mutex::new(None);

/// The work's result, or the error for its panic.
pub fn guarded<T: Send>(work: impl FnOnce() -> T + Send) -> Result<T, Diagnostic> {
    if HAS_LARGE_STACK.get() {
        return catch_unwind(AssertUnwindSafe(work)).map_err(bug);
    }
    std::thread::scope(|scope| {
        let worker =
            std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, || {
                HAS_LARGE_STACK.set(true);
                work()
            });
        let no_thread = |error| {
            Diagnostic::error(
                Code::Environment,
                format!("cannot start a thread with a 1 GiB stack: {error}"),
            )
            .help(
                "allow Absolve 2 GiB of address space or more (`ulimit -v`); it uses only a small \
                 part",
            )
        };
        worker.map_err(no_thread)?.join().map_err(bug)
    })
}

/// Moves a panic's place from standard error into its `internal` error. This holds for the whole
/// process, so it is for the command line to ask for.
pub fn capture_panic_sites() {
    let print = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if let Ok(mut site) = LATEST_PANIC_SITE.lock() {
            *site = panic.location().map(ToString::to_string);
        }
        if std::env::var_os("RUST_BACKTRACE").is_some_and(|wanted| wanted != "0") {
            print(panic);
        }
    }));
}

fn bug(panic: Box<dyn Any + Send>) -> Diagnostic {
    let cause = panic
        .downcast_ref::<String>()
        .map(String::as_str)
        .or(panic.downcast_ref::<&str>().copied());
    let site = LATEST_PANIC_SITE.lock().ok().and_then(|mut site| site.take());
    let site = site.map(|site| format!(", at {site}")).unwrap_or_default();
    Diagnostic::error(
        Code::Internal,
        format!("Absolve has a bug: {}", cause.unwrap_or("it panicked")),
    )
    .note(format!("in version {}{site}", env!("CARGO_PKG_VERSION")))
    .help("this says nothing about your model; please report it with the files and the command")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::report::{Report, Verdict};

    #[test]
    fn a_panic_is_an_internal_error_with_exit_3() {
        let direct = guarded(|| panic!("row {} is missing", 7));
        let nested = guarded(|| guarded(|| panic!("row 7 is missing"))).unwrap();
        for error in [direct.unwrap_err(), nested.unwrap_err()] {
            assert_eq!(
                (error.code, error.message.as_str()),
                (Code::Internal, "Absolve has a bug: row 7 is missing")
            );
            let verdict = Report::from(error).verdict();
            assert_eq!((verdict, verdict.exit_code()), (Verdict::Error, 3));
        }
    }

    #[test]
    fn deep_recursion_has_room() {
        fn depth(remaining: u32) -> u32 {
            let frame = std::hint::black_box([0u8; 1024]);
            if remaining == 0 { 0 } else { depth(remaining - 1) + 1 + u32::from(frame[0]) }
        }
        assert_eq!(guarded(|| depth(20_000)).unwrap(), 20_000);
    }
}
