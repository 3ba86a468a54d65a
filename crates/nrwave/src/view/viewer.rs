//! The capture that is shown, and the answers to the page's questions.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::form::{Form, Settings, Values};
use super::live::{Live, Measured};
use super::run::{Run, Subject};
use super::trend::Trend;
use super::{detail, map, survey};
use crate::analyze::closeup::Lens;
use crate::analyze::{Analysis, Effect, Finding, Interval, StreamSummary};
use crate::iq::{Metadata, ReadOptions, Recording, Stream};
use crate::threads::{Pool, lock};
use crate::{Error, Result, report};

pub(super) enum Answer {
    Json(Vec<u8>),
    Numbers(Vec<f32>),
    Report(String),
}

enum Source {
    File(Arc<Recording<'static>>),
    Stream(Live, Shown),
}

/// The interval of a stream that all pages show.
#[derive(Default)]
struct Shown {
    start_s: Option<f64>,
    is_paused: bool,
}

struct Current {
    values: Values,
    read: ReadOptions,
    source: Source,
    run: Arc<Run>,
}

impl Current {
    fn live(&self) -> Result<&Live> {
        match &self.source {
            Source::Stream(live, _) => Ok(live),
            Source::File(_) => Err(Error::invalid("the capture is no stream")),
        }
    }

    /// Unless it is paused, shows the interval of a stream that `pick` gives.
    fn show(&mut self, pick: fn(&mut Measured) -> Option<Interval>) -> Result<()> {
        let Source::Stream(live, shown @ Shown { is_paused: false, .. }) = &mut self.source else {
            return Ok(());
        };
        let Some(interval) = pick(&mut live.measured()) else { return Ok(()) };
        shown.start_s = Some(interval.place.start_s);
        self.run = Run::of_interval(self.run.number + 1, interval, self.run.pool())?;
        Ok(())
    }

    fn pause(&mut self, is_paused: bool) {
        if let Source::Stream(_, shown) = &mut self.source {
            shown.is_paused = is_paused;
        }
    }
}

/// For a stream that has given no interval yet.
fn empty_run(number: u64, ports: usize, metadata: &Metadata, pool: &Pool) -> Result<Arc<Run>> {
    Ok(Run::new(number, Arc::new(Recording::from_samples([], ports, metadata.clone())?), pool))
}

fn open_file(path: &Path, read: &ReadOptions) -> Result<Arc<Recording<'static>>> {
    let recording = Recording::open(path, read)?;
    recording.sample_rate_hz().map(|_| Arc::new(recording))
}

pub(crate) struct Viewer {
    path: PathBuf,
    form: Box<dyn Form>,
    current: Mutex<Current>,
}

fn parsed<T: DeserializeOwned>(query: &[u8]) -> Result<T> {
    serde_json::from_slice(query).map_err(|error| Error::invalid(format!("the query is malformed: {error}")))
}

fn json(value: impl Serialize) -> Result<Answer> {
    serde_json::to_vec(&value).map(Answer::Json).map_err(Error::other)
}

impl Viewer {
    /// Opens the capture at `path`, and starts to analyze it.
    pub fn open(path: &Path, form: Box<dyn Form>) -> Result<Self> {
        let values = form.given();
        let Settings { read, options, follow } = form.settle(&values)?;
        let pool = Pool::new(options.threads)?;
        let current = match follow {
            Some(how) => {
                let stream = Stream::open(path, &read)?;
                let run = empty_run(0, stream.ports(), stream.metadata(), &pool)?;
                let source = Source::Stream(Live::start(stream, options, how)?, Shown::default());
                Current { values, read, source, run }
            }
            None => {
                let recording = open_file(path, &read)?;
                let run = Run::new(0, recording.clone(), &pool);
                run.start(options)?;
                Current { values, read, source: Source::File(recording), run }
            }
        };
        Ok(Self { path: path.to_owned(), form, current: Mutex::new(current) })
    }

    fn title(&self) -> String {
        match self.path.to_str() {
            Some("-") => "standard input".to_owned(),
            _ => report::title(&self.path),
        }
    }

    /// `None` if there is no such `question`.
    pub(super) fn answer(&self, question: &str, query: &[u8]) -> Result<Option<Answer>> {
        let run = &*lock(&self.current).run.clone();
        let answer = match question {
            "state" => json(self.state()),
            "advance" => {
                lock(&self.current).show(|measured| measured.latest.take())?;
                json(self.state())
            }
            "hold" => {
                lock(&self.current).live()?.hold(parsed(query)?);
                json(())
            }
            "culprit" => {
                let current = &mut *lock(&self.current);
                current.pause(false);
                current.show(|measured| measured.culprit.clone())?;
                current.pause(true);
                json(())
            }
            "pause" => {
                lock(&self.current).pause(parsed(query)?);
                json(())
            }
            "trend" => {
                json(lock(&self.current).live()?.measured().trends.get(&parsed(query)?).map(Trend::to_json))
            }
            "form" => json(json!({ "fields": self.form.fields(), "values": lock(&self.current).values })),
            "measure" => self.measure_again(parsed(query)?).and_then(json),
            "result" => json(result(run, parsed(query)?)),
            "report" => self.report().map(Answer::Report),
            "spectrum" => json(run.urgently(|| survey::spectrum(run, &parsed(query)?))?),
            "spectrogram" => run.urgently(|| survey::spectrogram(run, &parsed(query)?)).map(Answer::Numbers),
            "envelope" => json(run.urgently(|| survey::envelope(run, &parsed(query)?))?),
            "map" => run.urgently(|| map::map(run, &parsed(query)?)).map(Answer::Numbers),
            "timeline" => json(run.urgently(|| detail::timeline(run, &parsed(query)?))?),
            "detail" => json(run.urgently(|| detail::detail(run, &parsed(query)?))?),
            _ => return Ok(None),
        };
        answer.map(Some)
    }

    /// That of a stream has the verdict of all its intervals, and the figures of the one that is shown.
    fn report(&self) -> Result<String> {
        let current = lock(&self.current);
        let (mut analysis, mut title) = (complete(&current.run)?, self.title());
        if let Source::Stream(live, Shown { start_s: Some(start_s), .. }) = &current.source
            && let Measured { summary: Some(summary), has_ended, .. } = &*live.measured()
        {
            let StreamSummary { limits, findings, mut warnings, verdict, duration_s, .. } = summary.clone();
            let so_far = if *has_ended { "" } else { " so far" };
            title = format!("{title}, {duration_s:.3} s{so_far}");
            let scope = format!(
                "the verdict, the limits and the warnings are those of the stream{so_far}; the figures and the plots \
                 are those of the interval from {start_s:.3} s"
            );
            warnings.insert(0, scope);
            analysis =
                Arc::new(Analysis { limits, findings, warnings, verdict, ..Analysis::clone(&analysis) });
        }
        drop(current);
        Ok(analysis.to_html(&title))
    }

    /// If the `values` are refused, all stays as it was.
    fn measure_again(&self, values: Values) -> Result<()> {
        let Settings { read, options, .. } = self.form.settle(&values)?;
        let current = &mut *lock(&self.current);
        match &mut current.source {
            Source::Stream(live, shown) if read == current.read => {
                let (old, recording) = (&current.run, current.run.recording());
                let run = empty_run(old.number + 1, recording.ports(), recording.metadata(), old.pool())?;
                live.change(options)?;
                *shown = Shown::default();
                current.run = run;
            }
            Source::Stream(..) => {
                let message =
                    "a stream is read as it was opened; start again to change its rate, part or format";
                return Err(Error::invalid(message));
            }
            Source::File(recording) => {
                if read != current.read {
                    *recording = open_file(&self.path, &read)?;
                    current.read = read;
                }
                let run = Run::new(current.run.number + 1, recording.clone(), current.run.pool());
                run.start(options)?;
                std::mem::replace(&mut current.run, run).stop();
            }
        }
        current.values = values;
        Ok(())
    }

    fn state(&self) -> Value {
        let Current { source, run, .. } = &*lock(&self.current);
        let known = run.known();
        let (mut error, mut stream) = (known.error.clone(), None);
        if let Source::Stream(live, shown) = source {
            let Measured { summary, culprit, is_holding, has_ended, latest, error: own, .. } =
                &*live.measured();
            error.clone_from(own);
            stream = Some(json!({
                "shown_s": shown.start_s,
                "culprit_s": culprit.as_ref().map(|own| own.place.start_s),
                "is_paused": shown.is_paused,
                "earlier": earlier(summary.as_ref(), known.analysis.as_deref()),
                "summary": summary,
                "is_holding": is_holding,
                "has_ended": *has_ended && latest.is_none(),
            }));
        }
        let (recording, rate_hz) = (&known.recording, known.recording.sample_rate_hz().unwrap_or(1.0));
        let grid = |lens: &Lens| {
            json!({
                "subcarriers": lens.carrier().subcarriers(),
                "spacing_hz": lens.carrier().numerology().spacing_hz(),
                "offset_hz": lens.offset_hz(),
                "slot_s": lens.slot_s(),
            })
        };
        json!({
            "title": self.title(),
            "run": run.number,
            "revision": known.revision,
            "progress": known.progress,
            "is_complete": known.is_complete,
            "error": error,
            "stream": stream,
            "sample_rate_hz": rate_hz,
            "duration_s": recording.len() as f64 / rate_hz,
            "ports": recording.ports(),
            "has_packets": recording.packets().is_some(),
            "carriers": known.lenses.as_ref().map(|lenses| Vec::from_iter(lenses.iter().map(grid))),
            "channels": known.channels.names(),
        })
    }
}

/// What has kept a stream from a pass, but not the interval that is `shown`.
fn earlier<'a>(summary: Option<&'a StreamSummary>, shown: Option<&Analysis>) -> Vec<&'a Finding> {
    let is_shown =
        |own: &Finding| shown.is_some_and(|all| all.findings.iter().any(|other| other.is_like(own)));
    let all = summary.into_iter().flat_map(|summary| &summary.findings);
    all.filter(|own| own.effect != Effect::None && !is_shown(own)).collect()
}

fn complete(run: &Run) -> Result<Arc<Analysis>> {
    let known = run.known();
    known
        .analysis
        .clone()
        .filter(|_| known.is_complete)
        .ok_or_else(|| Error::invalid("the analysis is not complete yet"))
}

/// The analysis so far, with the traces of one carrier and port alone.
fn result(run: &Run, Subject { carrier, port }: Subject) -> Option<Value> {
    let known = run.known();
    let first_bad_s = known.overviews.get(&Subject { carrier, port }).and_then(|own| own.first_bad_s);
    let (mut analysis, is_complete) = (Analysis::clone(known.analysis.as_ref()?), known.is_complete);
    drop(known);
    for (index, own) in analysis.carriers.iter_mut().enumerate() {
        own.ports
            .iter_mut()
            .for_each(|own| drop(own.traces.take_if(|_| (index, own.port) != (carrier, port))));
    }
    analysis.composite.ports.iter_mut().for_each(|own| drop(own.traces.take_if(|_| own.port != port)));
    analysis.allocations.clear();
    let mask_center_hz = analysis.tests.as_ref().map(|tests| tests.requirements.rf_bandwidth().center_hz);
    Some(
        json!({ "analysis": analysis, "is_complete": is_complete, "first_bad_s": first_bad_s, "mask_center_hz": mask_center_hz }),
    )
}
