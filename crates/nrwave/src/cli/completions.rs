//! `nrwave completions`.

use clap::builder::PossibleValuesParser;
use clap::{Arg, CommandFactory};
use clap_complete::Shell;

use super::{Outcome, print};
use crate::Result;

const EXAMPLES: &str = "\
Examples:
  eval \"$(nrwave completions bash)\"
  nrwave completions zsh > ~/.zfunc/_nrwave
  nrwave completions fish > ~/.config/fish/completions/nrwave.fish";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Arguments {
    /// The shell
    #[arg(ignore_case = true)]
    shell: Shell,
}

pub(super) fn run(arguments: &Arguments) -> Result<Outcome> {
    let mut command = super::Arguments::command().mut_subcommands(|command| command.mut_args(with_choices));
    let mut script = Vec::new();
    clap_complete::generate(arguments.shell, &mut command, "nrwave", &mut script);
    print::result(&String::from_utf8_lossy(&script)).map(|()| Outcome::Done)
}

/// Offers the words of a value name like `auto|off|HZ`.
fn with_choices(argument: Arg) -> Arg {
    let names = argument.get_value_names().unwrap_or_default().iter().filter(|name| name.contains('|'));
    let words = names.flat_map(|name| name.split('|')).filter(|word| word.starts_with(char::is_lowercase));
    let words: Vec<String> = words.map(str::to_owned).collect();
    if words.is_empty() {
        return argument;
    }
    // Clap keeps only static names, and the process ends once the script is printed.
    argument.value_parser(PossibleValuesParser::new(words.into_iter().map(|word| &*word.leak())))
}
