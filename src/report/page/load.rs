//! A chart for each resource of each component: bars for what it used, and a line for what it had.

use std::ops::Range;

use crate::interpreter::{ComponentUsage, ResourceUsage, Usage};
use crate::report::diagram::escaped;
use crate::report::printable::abridged;

const MOST_CHARTS: usize = 200;
/// In a longer run, a bar stands for several intervals.
const MOST_BARS: f64 = 250.0;
const WIDTH: f64 = 640.0;
const HEIGHT: f64 = 150.0;
/// Where the bars are, in pixels from the left and from the top.
const ACROSS: Range<f64> = 48.0..WIDTH - 16.0;
const DOWN: Range<f64> = 10.0..HEIGHT - 22.0;

/// `None` if no component has anything to show.
pub fn render(usage: &Usage) -> Option<String> {
    let all = || usage.components().flat_map(|it| it.resources.iter().map(move |of| (it, of)));
    // Statements use no `Cores` or `Memory`, so those get a chart only if their amount changes.
    let is_charted = |name: &str, resource: &ResourceUsage| {
        matches!(name, "Speed" | "Bandwidth") || resource.totals.len() > 1
    };
    let charted: Vec<_> = all().filter(|(_, (name, it))| is_charted(name, it)).collect();
    if charted.is_empty() {
        return None;
    }
    let last_use = all().filter_map(|(_, (_, it))| it.used.last()).map(|(span, _)| span.end);
    let end = last_use.fold(usage.end.ceil().max(1.0), f64::max);
    let step = (end / MOST_BARS).ceil();
    let mut html = format!(
        "<p>The bars are what a component used in each interval of time, and the line is what it \
         had. The run ends at time {}.{}</p>\n<div class=\"loads\">\n",
        number(usage.end),
        if step > 1.0 { format!(" A bar is the mean of {step} intervals.") } else { String::new() }
    );
    for &(component, (name, resource)) in charted.iter().take(MOST_CHARTS) {
        html += &Chart::new(component, name, resource, end, step).render();
    }
    html += "</div>\n";
    if charted.len() > MOST_CHARTS {
        html += &format!("<p class=\"muted\">... and {} more.</p>\n", charted.len() - MOST_CHARTS);
    }
    Some(html)
}

struct Chart<'a> {
    component: &'a ComponentUsage,
    resource: &'a str,
    /// The intervals in which the component exists.
    life: Range<f64>,
    end: f64,
    bars: Vec<Bar>,
}

/// The sums over some intervals.
struct Bar {
    intervals: Range<f64>,
    used: f64,
    /// `None` if there is no limit.
    had: Option<f64>,
}

impl Bar {
    fn mean(&self, sum: f64) -> f64 {
        sum / (self.intervals.end - self.intervals.start)
    }
}

/// The sum over `within` of amounts that hold for each interval of a span. The spans are in order.
fn sum(spans: &[(Range<f64>, f64)], within: &Range<f64>) -> f64 {
    let first = spans.partition_point(|(span, _)| span.end <= within.start);
    let met = spans[first..].iter().take_while(|(span, _)| span.start < within.end);
    let part = |(span, amount): &(Range<f64>, f64)| {
        (span.end.min(within.end) - span.start.max(within.start)) * amount
    };
    met.map(part).fold(0.0, |sum, part| sum + part)
}

impl<'a> Chart<'a> {
    fn new(
        component: &'a ComponentUsage,
        resource: &'a str,
        usage: &ResourceUsage,
        end: f64,
        step: f64,
    ) -> Self {
        // The processes on a component go on after its shutdown.
        let last_use = usage.used.last().map_or(0.0, |(span, _)| span.end);
        let life = component.created.floor()
            ..component.shut_down.map_or(end, |time| time.ceil().max(last_use));
        let ends = usage.totals.iter().skip(1).map(|&(from, _)| from).chain([end]);
        let totals = usage.totals.iter().zip(ends);
        let totals: Vec<_> = totals.map(|(&(from, total), to)| (from..to, total)).collect();
        let bars = (0..(end / step).ceil() as u32)
            .map(|index| f64::from(index) * step)
            .map(|start| start.max(life.start)..(start + step).min(life.end))
            .filter(|intervals| !intervals.is_empty())
            .map(|intervals| Bar {
                used: sum(&usage.used, &intervals),
                had: (!totals.is_empty()).then(|| sum(&totals, &intervals)),
                intervals,
            })
            .collect();
        Self { component, resource, life, end, bars }
    }

    fn render(&self) -> String {
        let title = format!("{}: {}", escaped(&abridged(&self.component.name, 80)), self.resource);
        let used = self.bars.iter().fold(0.0, |sum, bar| sum + bar.used);
        let had = self.bars.iter().filter_map(|bar| bar.had).reduce(|sum, had| sum + had);
        let mut caption = format!("{} {}", escaped(&self.component.object), share(used, had));
        if let Some(time) = self.component.shut_down {
            caption += &format!("; shut down at time {}", number(time));
        }
        format!(
            "<div><h3>{title}</h3><p class=\"muted\">{caption}</p>\n<svg viewBox=\"0 0 {WIDTH} \
             {HEIGHT}\" role=\"img\" aria-label=\"{title}: {caption}\">\n{}</svg></div>\n",
            self.plot()
        )
    }

    fn plot(&self) -> String {
        let heights = self.bars.iter().map(|bar| bar.mean(bar.used.max(bar.had.unwrap_or(0.0))));
        let top = heights.filter(|&height| height > 0.0).reduce(f64::max).unwrap_or(1.0);
        let x = |time: f64| ACROSS.start + time / self.end * (ACROSS.end - ACROSS.start);
        let y = |amount: f64| DOWN.end - amount / top * (DOWN.end - DOWN.start);
        let rectangle = |class: &str, times: &Range<f64>, amount: f64, inside: &str| {
            format!(
                "<rect class=\"{class}\" x=\"{:.2}\" y=\"{:.2}\" width=\"{:.2}\" \
                 height=\"{:.2}\">{inside}</rect>\n",
                x(times.start),
                y(amount),
                x(times.end) - x(times.start),
                DOWN.end - y(amount)
            )
        };
        let mut svg = String::new();
        for absent in [0.0..self.life.start, self.life.end..self.end] {
            svg.extend((!absent.is_empty()).then(|| rectangle("off", &absent, top, "")));
        }
        for amount in [0.0, top / 2.0, top] {
            svg += &format!(
                "<path class=\"grid\" d=\"M{} {level:.2}H{}\"/><text x=\"{}\" y=\"{level:.2}\" \
                 dy=\"4\" text-anchor=\"end\">{}</text>\n",
                ACROSS.start,
                ACROSS.end,
                ACROSS.start - 6.0,
                number(amount),
                level = y(amount)
            );
        }
        for time in ticks(self.end) {
            svg += &format!(
                "<path class=\"grid\" d=\"M{at:.2} {}v4\"/><text x=\"{at:.2}\" y=\"{}\" \
                 text-anchor=\"middle\">{}</text>\n",
                DOWN.end,
                HEIGHT - 6.0,
                number(time),
                at = x(time)
            );
        }
        let mut line = String::new();
        let mut tips = String::new();
        for bar @ Bar { intervals, used, had } in &self.bars {
            svg.extend((*used > 0.0).then(|| rectangle("used", intervals, bar.mean(*used), "")));
            if let Some(had) = *had {
                let pen = if line.is_empty() { 'M' } else { 'L' };
                let level = y(bar.mean(had));
                line +=
                    &format!("{pen}{:.2} {level:.2}H{:.2}", x(intervals.start), x(intervals.end));
            }
            let [from, to] = [intervals.start, intervals.end].map(number);
            let tip = format!("<title>time {from} to {to}: {}</title>", share(*used, *had));
            tips += &rectangle("interval", intervals, top, &tip);
        }
        svg.extend((!line.is_empty()).then(|| format!("<path class=\"had\" d=\"{line}\"/>\n")));
        svg + &tips
    }
}

/// As in "used 3 of 15 (20%)".
fn share(used: f64, had: Option<f64>) -> String {
    match had {
        None => format!("used {}, with no limit", number(used)),
        Some(had) if had > 0.0 => {
            format!("used {} of {} ({:.0}%)", number(used), number(had), 100.0 * used / had)
        }
        Some(_) => "had none".to_owned(),
    }
}

/// At most eleven round times, from 0 on.
fn ticks(end: f64) -> impl Iterator<Item = f64> {
    let power = 10f64.powf((end / 10.0).log10().floor()).max(1.0);
    let mut steps = [1.0, 2.0, 5.0].into_iter().map(|factor| factor * power);
    let step = steps.find(|step| end / step <= 10.0).unwrap_or(10.0 * power);
    (0..=10).map(move |index| f64::from(index) * step).filter(move |&time| time <= end)
}

fn number(value: f64) -> String {
    if value != 0.0 && !(0.01..1e7).contains(&value) {
        return format!("{value:.1e}");
    }
    format!("{value:.2}").trim_end_matches('0').trim_end_matches('.').to_owned()
}
