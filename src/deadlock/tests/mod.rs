mod generator;
mod soundness;

use super::*;

#[test]
#[ignore]
#[allow(clippy::disallowed_methods)]
fn scratch() {
    let list = std::fs::read_to_string(std::env::var("LIST").unwrap()).unwrap();
    for line in list.lines() {
        let files = line
            .split(';')
            .map(|f| {
                (
                    f.to_owned(),
                    std::fs::read(std::path::Path::new("/tmp/ref/absexamples").join(f)).unwrap(),
                )
            })
            .collect();
        let model = crate::model::load(files);
        let pt = ProgramPointsTo::of(&model.program);
        let waits = analyse(&model.program, &pt);
        println!(
            "{} cycles={} hangs={} pt={} w={} {}",
            if waits.cycles.is_empty() { "FREE" } else { "OPEN" },
            waits.cycles.len(),
            waits.hangs.len(),
            pt.work,
            waits.work,
            line.rsplit(';').next().unwrap()
        );
        if std::env::var("SHOW").is_ok() {
            let mut report = crate::report::Report::refusal(
                waits
                    .cycles
                    .iter()
                    .chain(&waits.hangs)
                    .map(|c| c.diagnostic.clone())
                    .collect::<Vec<_>>(),
            );
            report.sources = model.sources.clone().into();
            println!("{report}");
        }
    }
}
