use super::chart;
use crate::model::StepKind;
use crate::protocol::examples::checked;
use crate::protocol::shared_generator;
use crate::report::diagram::chart::{Chart, FragmentKind, Row};
use crate::report::diagram::{DiagramFormat, DiagramSubject, ProtocolView};

/// Each reply answers a call above it in the same branch or iteration. Returns how many there are.
fn replies(chart: &Chart) -> usize {
    let mut count = 0;
    // The calls of each open frame but those of call blocks, with how many of those are open in it.
    let mut frames = vec![(Vec::new(), 0)];
    for row in &chart.rows {
        let (calls, blocks) = frames.last_mut().unwrap();
        match row {
            Row::Message { bars, is_reply: false, .. } => calls.push(*bars),
            Row::Message { bars: [from, to], .. } => {
                let call = calls.iter().position(|call| *call == [*to, *from]);
                calls.remove(call.expect("a reply has a call"));
                count += 1;
            }
            Row::Open(FragmentKind::Process, _) => *blocks += 1,
            Row::Open(..) => frames.push((Vec::new(), 0)),
            Row::Otherwise => calls.clear(),
            Row::Close if *blocks > 0 => *blocks -= 1,
            Row::Close => drop(frames.pop()),
            Row::Note { .. } | Row::Remark(_) => {}
        }
    }
    assert!(matches!(frames[..], [(_, 0)]), "a frame is left open");
    count
}

fn assert_arrows_meet_their_bars(chart: &Chart) {
    for (number, row) in chart.rows.iter().enumerate() {
        let Row::Message { from, to, bars, .. } = row else { continue };
        for (lifeline, bar) in [from, to].into_iter().zip(bars) {
            let Some(bar) = bar.map(|bar| chart.bars[bar]) else { continue };
            assert!(bar.lifeline == *lifeline && (bar.first..=bar.last).contains(&number));
        }
    }
}

#[test]
fn each_wait_gets_one_reply_between_the_bars_of_its_call() {
    let mut drawn = 0;
    for model in (0..300).filter_map(shared_generator::model) {
        let Ok(global) = checked(&model, |_| Some(true)) else { continue };
        let subject = DiagramSubject {
            global: &global,
            sources: &model.sources,
            producers: &Default::default(),
            yielding: &Default::default(),
        };
        // The output is shown if the test fails.
        println!("{}", model.sources.text(global.protocol.body.span));
        let chart = chart(subject);
        let steps = global.protocol.steps.iter();
        let waits = steps.filter(|step| matches!(step.kind, StepKind::Waits { .. }));
        assert_eq!(replies(&chart), waits.count());
        assert_arrows_meet_their_bars(&chart);
        assert!(!subject.draw(ProtocolView::Causality, DiagramFormat::Svg).contains(" #"));
        drawn += 1;
    }
    assert!(drawn > 120, "only {drawn} protocols were well-formed");
}
