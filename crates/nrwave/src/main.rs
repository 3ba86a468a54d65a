//! The `nrwave` command.

fn main() -> std::process::ExitCode {
    nrwave::cli::run(std::env::args_os()).into()
}
