//! Writes the manual page and the shell completions under a prefix, for `scripts/package`.

#[allow(dead_code)]
#[path = "../src/cli/mod.rs"]
mod cli;

use std::fs::{File, create_dir_all};
use std::path::PathBuf;

use clap::CommandFactory;
use clap_complete::Shell;

fn main() -> std::io::Result<()> {
    let share = PathBuf::from(std::env::args_os().nth(1).expect("give the prefix")).join("share");
    create_dir_all(share.join("man/man1"))?;
    clap_mangen::generate_to(cli::Cli::command(), share.join("man/man1"))?;
    let places = [
        (Shell::Bash, "bash-completion/completions", "crout"),
        (Shell::Zsh, "zsh/vendor-completions", "_crout"),
        (Shell::Fish, "fish/vendor_completions.d", "crout.fish"),
    ];
    for (shell, folder, name) in places {
        create_dir_all(share.join(folder))?;
        clap_complete::generate(
            shell,
            &mut cli::Cli::command(),
            "crout",
            &mut File::create(share.join(folder).join(name))?,
        );
    }
    Ok(())
}
