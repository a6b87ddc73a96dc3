//! A child process that is spoken to in lines, never blocks its caller, and does not outlive it.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread;
use std::time::{Duration, Instant};

/// Longer lines are cut into pieces, so that endless output cannot fill the memory.
const MAX_LINE: u64 = 1 << 20;

/// How often a waiting caller looks at its cancel flag.
const CANCEL_POLL: Duration = Duration::from_millis(2);

pub struct ChildProcess {
    child: Child,
    watchdog: Option<Child>,
    requests: Sender<String>,
    lines: Receiver<String>,
}

/// Why no line came.
pub enum ReadError {
    TimedOut,
    Cancelled,
    Ended,
}

impl ChildProcess {
    pub fn start(mut command: Command) -> io::Result<ChildProcess> {
        let mut watchdog = start_watchdog(&mut command);
        let spawned =
            command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn();
        let mut child = spawned.inspect_err(|_| release(&mut watchdog))?;
        let pipes = child.stdin.take().zip(child.stdout.take());
        let (requests, pending) = mpsc::channel::<String>();
        let (heard, lines) = mpsc::sync_channel(16);
        let process = ChildProcess { child, watchdog, requests, lines };
        let (mut input, output) = pipes.ok_or(io::ErrorKind::BrokenPipe)?;
        // Writing blocks if the child stops reading, so it has a thread of its own, as reading
        // does.
        thread::Builder::new()
            .spawn(move || pending.iter().try_for_each(|text| input.write_all(text.as_bytes())))?;
        thread::Builder::new().spawn(move || {
            let mut output = BufReader::new(output);
            let mut line = Vec::new();
            while output
                .by_ref()
                .take(MAX_LINE)
                .read_until(b'\n', &mut line)
                .is_ok_and(|length| length > 0)
                && heard.send(String::from_utf8_lossy(&line).trim_end().to_string()).is_ok()
            {
                line.clear();
            }
        })?;
        Ok(process)
    }

    /// If the child is gone, the next `line` says so.
    pub fn send(&self, text: String) {
        let _ = self.requests.send(text);
    }

    pub fn line(
        &self,
        deadline: Instant,
        cancel: Option<&AtomicBool>,
    ) -> Result<String, ReadError> {
        loop {
            if cancel.is_some_and(|flag| flag.load(Ordering::Relaxed)) {
                return Err(ReadError::Cancelled);
            }
            let left =
                deadline.checked_duration_since(Instant::now()).ok_or(ReadError::TimedOut)?;
            match self.lines.recv_timeout(if cancel.is_some() {
                left.min(CANCEL_POLL)
            } else {
                left
            }) {
                Ok(line) => return Ok(line),
                Err(RecvTimeoutError::Disconnected) => return Err(ReadError::Ended),
                Err(RecvTimeoutError::Timeout) => {}
            }
        }
    }
}

impl Drop for ChildProcess {
    fn drop(&mut self) {
        let _ = self.child.kill();
        release(&mut self.watchdog);
        let _ = self.child.wait();
    }
}

/// Starts a shell that leads the command's process group and kills that group when its input
/// closes. The input closes however this process ends, SIGKILL included, and the group holds
/// whatever a wrapper script has started too.
fn start_watchdog(watched: &mut Command) -> Option<Child> {
    let mut shell = Command::new("/bin/sh");
    shell.args(["-c", "read -r line; kill -s KILL 0"]).env_clear().process_group(0);
    let watchdog =
        shell.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).spawn().ok()?;
    watched.process_group(watchdog.id() as i32);
    Some(watchdog)
}

/// Makes the watchdog kill its process group: waiting for it closes its input.
fn release(watchdog: &mut Option<Child>) {
    if let Some(mut watchdog) = watchdog.take() {
        let _ = watchdog.wait();
    }
}
