//! An observer that notes what the contracts of a program get to see, and never objects. That tells
//! two searches apart much sooner than a verdict would.

use std::collections::BTreeSet;

use crate::interpreter::{Checkpoint, Checkpoints, Encoder, Input, Judgement, Observer, Value};

#[derive(Default)]
pub struct Witness {
    pub seen: BTreeSet<String>,
}

impl Observer for Witness {
    type State = ();
    const WATCHES: bool = false;

    fn checkpoints(&self) -> Checkpoints {
        Checkpoints::Sparse
    }

    /// References are left out, since their numbers depend on the schedule. A search may skip a
    /// checkpoint with a resolved future, if it has seen the same with that future pending.
    fn checkpoint(&mut self, _: Option<&()>, checkpoint: &Checkpoint) -> Judgement {
        let mut text = format!("{:?}", checkpoint.subject);
        let mut is_pending = false;
        for (input, value) in checkpoint.inputs {
            text += &match (input, value) {
                (Input::Future, Value::Future(it)) => {
                    format!(" {:?}", checkpoint.futures.producer(*it))
                }
                (_, Value::Future(future)) => {
                    is_pending |= checkpoint.futures.result_of(*future).is_none();
                    " future".to_owned()
                }
                (_, Value::Object(_)) => " object".to_owned(),
                _ => format!(" {value:?}"),
            };
        }
        self.seen.extend(is_pending.then(|| format!("{text} pending")));
        self.seen.insert(text);
        Ok(())
    }

    fn begin(&mut self) {}

    fn encode(&self, _: &(), _: &mut Encoder) {}
}
