//! A campaign as CSV.

use super::result::{Campaign, ClauseResult, Measurement};

const TITLES: &str = "clause,title,clause_verdict,name,verdict,value,min,max,margin,unit,rf_channel,frequency_hz,\
                      connector,port,carrier,signals,captures,note";

impl Campaign {
    /// A row for each measurement, and for each clause that has none, under a title row.
    pub fn to_csv(&self) -> String {
        let mut rows = vec![TITLES.to_owned()];
        for test in &self.tests {
            rows.extend(test.measurements.is_empty().then(|| row(test, None)));
            rows.extend(test.measurements.iter().map(|own| row(test, Some(own))));
        }
        rows.join("\n") + "\n"
    }
}

fn row(test: &ClauseResult, measurement: Option<&Measurement>) -> String {
    let mut cells = vec![test.clause.clone(), text(&test.title), test.verdict.to_string()];
    match measurement {
        Some(own @ Measurement { limit, .. }) => {
            cells.extend([text(&limit.name), limit.verdict.to_string()]);
            let margin = Some(limit.margin()).filter(|margin| margin.is_finite());
            cells.extend([limit.value, limit.min, limit.max, margin].map(or_empty));
            cells.extend([limit.unit.clone(), or_empty(own.rf_channel), or_empty(own.frequency_hz)]);
            cells.extend([
                text(&or_empty(own.connector.as_ref())),
                or_empty(limit.port),
                or_empty(limit.carrier),
            ]);
            cells.extend([&own.signals, &own.captures].map(|names| text(&names.join(" "))));
        }
        None => cells.resize(TITLES.matches(',').count(), String::new()),
    }
    cells.push(text(&or_empty(measurement.map_or(&test.note, |own| &own.note).as_ref())));
    cells.join(",")
}

fn or_empty(value: Option<impl ToString>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}

/// A cell that a spreadsheet takes for neither several nor a formula.
fn text(text: &str) -> String {
    let guard = if text.trim_start().starts_with(['=', '+', '-', '@']) { "'" } else { "" };
    let text = format!("{guard}{}", text.replace(char::is_control, " "));
    if text.contains([',', ';', '"']) { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
}
