//! `readln`. The machine does not read by itself: it ends the move, and its driver supplies a line.

use super::turn::{Next, Turn, TurnResult};
use super::{Code, Diagnostic, Halt, Observer, Value, Wait};

#[derive(Default, PartialEq, Eq)]
pub enum LineInput {
    /// There is no input, as in a search.
    #[default]
    Absent,
    Idle,
    /// A process stands at a `readln`.
    Wanted,
    Ready(String),
    Ended,
}

impl<O: Observer> Turn<'_, '_, O> {
    pub fn read_line(&mut self) -> TurnResult {
        match &mut self.machine.input {
            LineInput::Absent => return Err(self.unsupported("`readln` outside `absolve run`")),
            LineInput::Ended => {
                let error = Diagnostic::error(Code::Usage, "the standard input has no more lines");
                let error = self.machine.blame(error, &self.backtrace(), "this reads one");
                let help = "give the model its input, as in `absolve run model.abs < input.txt`";
                return Err(Halt::Unsupported(error.help(help).into()));
            }
            LineInput::Idle | LineInput::Wanted => {
                self.machine.input = LineInput::Wanted;
                self.process.thread.pc -= 1;
                return Ok(Next::Wait(Wait::Paused));
            }
            LineInput::Ready(line) => {
                self.process.thread.stack.push(Value::string(std::mem::take(line)));
                self.machine.input = LineInput::Idle;
            }
        }
        Ok(Next::Continue)
    }
}
