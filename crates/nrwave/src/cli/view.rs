//! `nrwave view`.

use std::ffi::OsString;
use std::net::SocketAddr;
use std::path::Path;

use clap::parser::ValueSource;
use clap::{Arg, ArgMatches, Args, Command, FromArgMatches};

use super::{Common, Outcome, analyze, print};
use crate::analyze::AnalyzeOptions;
use crate::iq::Stream;
use crate::preset::{Preset, presets};
use crate::scenario::Document;
use crate::view::{Field, Form, Server, Settings, Values, Viewer};
use crate::{Error, Result, Scenario};

const EXAMPLES: &str = "\
Examples:
  nrwave view tm31.sigmf
  nrwave view capture.cf32 --sample-rate 30.72M --listen 127.0.0.1:8000 --no-open
  nrwave view zmq+sub://127.0.0.1:5555 --sample-rate 30.72M

It serves until Ctrl-C.";

/// The options that the page may change, as its form groups them. Only `signal` and `set` can name a file.
const CHANGEABLE: [(&str, &str); 4] = [
    ("Signal", "signal bandwidth scs duplex cell-id modulation layers carriers payload set discover uplink"),
    (
        "Capture",
        "sample-rate center-frequency carrier-frequency phase-compensation start length swap-iq remove-dc",
    ),
    ("Limits", "check full-scale-dbm attenuation band bs-class category rated-power power-class"),
    ("Fronthaul", "compression iq-width eaxc direction"),
];
/// Those of `analyze` that concern its output.
const OUTPUTS: [&str; 6] = ["report", "blocks", "annotate", "traces", "allocations", "write_scenario"];

#[derive(Args)]
#[command(after_help = EXAMPLES)]
#[group(skip)]
pub(super) struct Arguments {
    /// The loopback address to serve on; port 0 takes a free one
    #[arg(long, value_name = "ADDRESS:PORT", default_value = "127.0.0.1:0")]
    listen: SocketAddr,
    /// Only print the URL, and leave the browser alone
    #[arg(long)]
    no_open: bool,
    #[command(flatten)]
    analysis: Given,
}

/// The arguments of `analyze`, as they were written.
struct Given(ArgMatches);

impl Args for Given {
    fn augment_args(command: Command) -> Command {
        let command = analyze::Arguments::augment_args(command)
            .mut_arg("capture", |arg| arg.help("A recording, or a stream: -, a named pipe, zmq+pull://HOST:PORT, zmq+sub:// or zmq+req://"))
            .mut_arg("follow", |arg| arg.help("Play a recording as a stream"));
        OUTPUTS.into_iter().fold(command, |command, id| command.mut_arg(id, |arg| arg.hide(true)))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl FromArgMatches for Given {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        Ok(Self(matches.clone()))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        self.0 = matches.clone();
        Ok(())
    }
}

struct CommandLine {
    command: Command,
    matches: ArgMatches,
}

fn changeable() -> impl Iterator<Item = (&'static str, &'static str)> {
    CHANGEABLE.into_iter().flat_map(|(group, names)| names.split(' ').map(move |name| (group, name)))
}

fn is_changeable(name: &str) -> bool {
    changeable().any(|(_, own)| own == name)
}

/// The argument that gives `value` to an option, or that turns a switch on.
fn argument(name: &str, value: &std::ffi::OsStr) -> OsString {
    let mut argument = OsString::from(format!("--{name}{}", if value.is_empty() { "" } else { "=" }));
    argument.push(value);
    argument
}

impl CommandLine {
    fn option(&self, name: &str) -> Option<&Arg> {
        self.command.get_arguments().find(|arg| arg.get_long() == Some(name))
    }

    /// What the command line gives for `arg`.
    fn written(&self, arg: &Arg) -> Vec<OsString> {
        let id = arg.get_id().as_str();
        match self
            .matches
            .get_raw(id)
            .filter(|_| self.matches.value_source(id) == Some(ValueSource::CommandLine))
        {
            Some(values) if arg.get_action().takes_values() => values.map(OsString::from).collect(),
            Some(_) => vec![OsString::new()],
            None => Vec::new(),
        }
    }

    /// The argument for a value from the page.
    fn admitted(&self, name: &str, value: &str) -> Result<OsString> {
        let arg = self.option(name).filter(|_| is_changeable(name));
        let arg = arg.ok_or_else(|| Error::invalid(format!("--{name} cannot be changed from the page")))?;
        if let Some(own) = self.written(arg).iter().find(|own| own.to_string_lossy() == value) {
            return Ok(argument(name, own));
        }
        let fault = match name {
            _ if value.is_empty() == arg.get_action().takes_values() => {
                "give a value to an option, and none to a switch"
            }
            "signal" if Preset::named(value).is_none() => {
                "that is no preset, and a scenario file must be named on the command line"
            }
            "set" if Document::names_payload_file(value)? => {
                "a payload file must be named on the command line"
            }
            _ => return Ok(argument(name, value.as_ref())),
        };
        Err(Error::invalid(format!("--{name}: {fault}")))
    }
}

impl Form for CommandLine {
    fn fields(&self) -> Vec<Field> {
        let field = |(group, name)| {
            let arg = self.option(name)?;
            let value_name = arg.get_value_names().and_then(<[_]>::first).map(ToString::to_string);
            let hint = value_name.filter(|_| arg.get_action().takes_values());
            let suggestions = match name {
                "signal" => presets().into_iter().map(|preset| preset.name).collect(),
                _ => Vec::new(),
            };
            Some(Field { group, name, help: arg.get_help()?.to_string(), hint, suggestions })
        };
        changeable().filter_map(field).collect()
    }

    fn given(&self) -> Values {
        let values = |(_, name): (_, &str)| {
            let written = self.written(self.option(name)?);
            Some((name.to_owned(), written.iter().map(|own| own.to_string_lossy().into_owned()).collect()))
        };
        changeable().filter_map(values).collect()
    }

    fn settle(&self, values: &Values) -> Result<Settings> {
        let mut line = Vec::new();
        for (name, values) in values {
            line.extend(values.iter().map(|value| self.admitted(name, value)).collect::<Result<Vec<_>>>()?);
        }
        for arg in self.command.get_arguments() {
            let Some(name) = arg.get_long().filter(|name| !is_changeable(name)) else { continue };
            line.extend(self.written(arg).iter().map(|value| argument(name, value)));
        }
        line.push("--".into());
        line.extend(self.command.get_positionals().flat_map(|arg| self.written(arg)));
        let matches = self.command.clone().try_get_matches_from(line).map_err(refusal)?;
        let arguments = analyze::Arguments::from_arg_matches(&matches).map_err(refusal)?;
        let common = Common::from_arg_matches(&matches).map_err(refusal)?;
        let how = arguments.stream.options();
        let is_stream = arguments.follow || Stream::is_named(&arguments.capture) || how != Default::default();
        Ok(Settings {
            read: arguments.read.options(arguments.format),
            options: AnalyzeOptions { traces: true, ..arguments.analyze_options(&common, None)? },
            follow: is_stream.then_some(how),
        })
    }
}

/// Without the advice for a terminal that follows the first line.
fn refusal(error: clap::Error) -> Error {
    Error::invalid(error.to_string().lines().next().unwrap_or_default().trim_start_matches("error: "))
}

pub(super) fn run(arguments: Arguments) -> Result<Outcome> {
    let Arguments { listen, no_open, analysis: Given(matches) } = arguments;
    if let Some(id) =
        OUTPUTS.into_iter().find(|id| matches.value_source(id) == Some(ValueSource::CommandLine))
    {
        let option = id.replace('_', "-");
        return Err(Error::invalid(format!(
            "--{option}: view writes nothing; save from its page, or use analyze"
        )));
    }
    let path = |id| matches.get_one::<std::path::PathBuf>(id).cloned();
    // A name that is nothing is refused at once. What needs the capture is shown on the page.
    if let Some(signal) = path("signal").filter(|own| Preset::named(own).is_none() && !Path::exists(own)) {
        Scenario::load(signal, &Default::default())?;
    }
    let capture = path("capture").unwrap_or_default();
    let command =
        analyze::Arguments::augment_args(Common::augment_args(Command::new("view").no_binary_name(true)));
    let server = Server::bind(listen)?;
    let viewer = Viewer::open(&capture, Box::new(CommandLine { command, matches }))?;
    let url = server.url()?;
    print::tolerate_closed_pipe(print::result(&url))?;
    if !no_open && let Err(error) = open::that_detached(&url) {
        print::message("warning", &format!("no browser could be started ({error}); open the URL yourself"));
    }
    server.serve(viewer).map(|()| Outcome::Done)
}
