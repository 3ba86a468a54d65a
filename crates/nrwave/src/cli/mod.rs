//! The command line: a file for each command.

mod analyze;
pub mod bridge;
mod campaign;
mod compare;
mod completions;
mod convert;
mod declaration;
mod explain;
mod files;
mod follow;
mod generate;
mod inputs;
mod list;
mod options;
mod packets;
mod print;
mod report;
mod scan;
mod signals;
mod simulate;
#[cfg(feature = "viewer")]
mod view;

use std::ffi::OsString;
use std::sync::LazyLock;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use nrwave_phy::simd;

use crate::Result;
use crate::output::Claims;
use signals::until_interrupted;

/// Generate and analyze 5G NR signals.
#[derive(Parser)]
#[command(name = "nrwave", version = VERSION.as_str(), after_help = EXAMPLES)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    common: Common,
}

static VERSION: LazyLock<String> = LazyLock::new(|| {
    format!("{}\ninstruction set: {}", env!("CARGO_PKG_VERSION"), simd::name().unwrap_or_default())
});

const EXAMPLES: &str = "\
Examples:
  nrwave generate NR-FR2-TM3.1 -o tm31.sigmf --report tm31.html
  nrwave analyze tm31.sigmf

Exit status: 0 done; 1 a limit failed or nothing was found; 2 bad usage or bad input.";

/// In a command's help; clap has `--help` at 999.
const AFTER_OWN_OPTIONS: usize = 900;

/// Options of every command.
#[derive(clap::Args)]
struct Common {
    /// Print the result as one JSON object
    #[arg(long, global = true, display_order = AFTER_OWN_OPTIONS)]
    json: bool,
    /// Threads to use; never changes a result [default: all cores]
    #[arg(long, global = true, value_name = "N", display_order = AFTER_OWN_OPTIONS)]
    threads: Option<usize>,
}

#[derive(Subcommand)]
enum Command {
    /// Write a waveform
    Generate(generate::Arguments),
    /// Measure a capture: EVM, frequency error and more, with a verdict
    Analyze(analyze::Arguments),
    /// Look at a capture or a stream in the browser
    #[cfg(feature = "viewer")]
    View(view::Arguments),
    /// Judge a plan of many captures as one sign-off, clause by clause
    Campaign(campaign::Arguments),
    /// Compare an amplifier's output with its input: gain, AM/AM, AM/PM and NMSE
    Compare(compare::Arguments),
    /// Find the cells in a capture, and decode their MIB and SIB1
    Scan(scan::Arguments),
    /// Error rate and throughput against SNR, over a channel model
    Simulate(simulate::Arguments),
    /// Change a recording's format, rate, length or level
    Convert(convert::Arguments),
    /// Show a signal's derived values, each with the clause that chose it
    Explain(explain::Arguments),
    /// List the presets and the bandwidths and spacings that each allows
    #[command(after_help = "Example:\n  nrwave list --json")]
    List,
    /// Print the JSON Schema of scenario files, for editors
    #[command(after_help = "Example:\n  nrwave schema > scenario.schema.json")]
    Schema,
    /// Print the script that completes commands and options in a shell
    Completions(completions::Arguments),
}

/// How a command that ran to its end turned out.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Outcome {
    #[default]
    Done,
    /// A limit failed, or nothing was found.
    Failed,
    /// Ctrl-C left a part of the result.
    Interrupted,
}

/// Also protects the inputs that they name, within the guard of a command's claims.
fn parse(arguments: impl IntoIterator<Item = OsString>) -> Result<Arguments, clap::Error> {
    let command = Arguments::command().mut_subcommands(|command| command.allow_negative_numbers(true));
    let matches = command.try_get_matches_from(arguments)?;
    matches.subcommand().into_iter().for_each(|(_, command)| inputs::protect_named(command));
    Arguments::from_arg_matches(&matches)
}

/// Runs the command line `arguments`, the program's name first, and returns the exit status.
pub fn run(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    if let Err(complaint) = simd::name() {
        print::message("error", complaint);
        return 2;
    }
    let claims = Claims::default();
    let Arguments { command, common } = match claims.guard(|| parse(arguments)) {
        Ok(arguments) => arguments,
        Err(error) => {
            let _ = error.print();
            return if error.use_stderr() { 2 } else { 0 };
        }
    };
    signals::listen();
    match print::tolerate_closed_pipe(claims.guard(|| dispatch(command, &common))) {
        Ok(Outcome::Done) => 0,
        Ok(Outcome::Failed) => 1,
        Ok(Outcome::Interrupted) => signals::exit_status(),
        Err(error) => {
            print::message("error", &error.to_string());
            2
        }
    }
}

fn dispatch(command: Command, common: &Common) -> Result<Outcome> {
    match command {
        Command::Generate(arguments) => generate::run(&arguments, common),
        Command::Analyze(arguments) => analyze::run(&arguments, common),
        #[cfg(feature = "viewer")]
        Command::View(arguments) => view::run(arguments),
        Command::Campaign(arguments) => campaign::run(&arguments, common),
        Command::Compare(arguments) => compare::run(&arguments, common),
        Command::Scan(arguments) => scan::run(&arguments, common),
        Command::Simulate(arguments) => simulate::run(&arguments, common),
        Command::Convert(arguments) => convert::run(&arguments, common),
        Command::Explain(arguments) => explain::run(&arguments, common),
        Command::List => list::run(common),
        Command::Schema => print::result(crate::scenario::keys::SCHEMA).map(|()| Outcome::Done),
        Command::Completions(arguments) => completions::run(&arguments),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_help_has_examples_that_parse() {
        let root = Arguments::command();
        for command in root.get_subcommands().chain([&root]) {
            let help = command.get_after_help().map(ToString::to_string).unwrap_or_default();
            let examples =
                help.lines().filter_map(|line| line[line.find("nrwave ")?..].split(['>', ')']).next());
            let parsed: Vec<_> =
                examples.map(|line| parse(line.split_whitespace().map(OsString::from)).err()).collect();
            assert!(!parsed.is_empty() && parsed.iter().all(Option::is_none), "{help}: {parsed:?}");
        }
    }
}
