//! The commands that rehearse plans on real routing daemons.

use std::ffi::OsString;
use std::io;
use std::path::PathBuf;

use hitless::lab::{Lab, Rehearsal, RehearseOptions};
use hitless::{Error, Plan, Verdict};

use crate::print;
use crate::text::{Printer, progress, tell};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Run a saved plan on real FRR in private namespaces, with probes from every router
    #[command(after_help = "Example: hitless rehearse change.plan --json")]
    Rehearse {
        /// The plan file
        plan: PathBuf,
        /// Push the end configurations at once instead, for comparison
        #[arg(long)]
        direct: bool,
    },
    /// Start the network of a saved plan as real FRR, and open a shell in which `apply` reaches it
    #[command(after_help = "Example: hitless lab change.plan -- bash")]
    Lab {
        /// The plan file
        plan: PathBuf,
        /// A command to run in place of the shell. The lab ends with it
        #[arg(last = true)]
        command: Vec<OsString>,
    },
}

fn describe(printer: &mut Printer<'_>, rehearsal: &Rehearsal) -> io::Result<()> {
    let Rehearsal { sent, lost, looped, untraced, seconds, table_entries: entries, .. } = *rehearsal;
    printer.line(match rehearsal.verdict {
        Verdict::Safe => "PASSED: on real FRR, no probe broke a rule.",
        Verdict::Unsafe => "FAILED: on real FRR, the change broke a rule or did not reach its end.",
        Verdict::Undecided => "UNDECIDED: no probe broke a rule, but FRR does not route as the model says.",
    })?;
    if !rehearsal.translated_from.is_empty() {
        let dialects: Vec<String> = rehearsal.translated_from.iter().map(ToString::to_string).collect();
        printer.line(&format!("The routers ran a translation of {} to FRR.", dialects.join(" and ")))?;
        printer.line("That tries the plan's order and guards, not the vendors' software or commands.")?;
    }
    printer.line(&format!("\n  probes   {lost} lost of {sent}, {looped} of them in loops"))?;
    let (rate, pause) = (rehearsal.probes_per_second, rehearsal.longest_pause * 1000.0);
    printer.line(&format!("           {rate} a second from each router to each class; longest pause {pause:.0} ms"))?;
    if untraced > 0 {
        printer.line(&format!("           {untraced} more arrived without being seen at every hop"))?;
    }
    printer.line(&format!("  time     {seconds:.1} s"))?;
    let (before, after, extra) = (entries.before, entries.after, entries.peak_extra);
    printer.line(&format!("  tables   {before} BGP routes before, {after} after, at most {extra} more on the way"))?;
    printer.line(match rehearsal.converged_to_after {
        true => "  end      the after configurations, with the routes that the model gives them",
        false => "  end      not what the after configurations should give",
    })?;
    if printer.verbose {
        printer.line("")?;
        for path in &rehearsal.paths {
            let end = path.neighbor.map_or(path.end.to_owned(), |neighbor| format!("out to {neighbor}"));
            let (seconds, stage, routers) = (path.seconds, path.stage, path.routers.join(" > "));
            printer.line(&format!("{seconds:>8.3} s  stage {stage:<2} {}  {routers}, {end}", path.prefix))?;
        }
    }
    printer.findings(&rehearsal.findings)
}

fn keep_running(plan: &Plan, command: &[OsString], verbose: bool) -> Result<Verdict, Error> {
    progress(verbose, "starting the routers and waiting for their routes");
    let lab = Lab::start(plan)?;
    lab.differences().iter().take(10).for_each(|difference| tell(&format!("warning: {difference}")));
    let shell = std::env::var_os("SHELL").unwrap_or_else(|| "sh".into());
    let (program, arguments) = command.split_first().unwrap_or((&shell, &[]));
    if command.is_empty() {
        tell("The lab runs until this shell ends. Try: hitless apply PLAN --inventory \"$HITLESS_INVENTORY\"");
    }
    let name = program.to_string_lossy();
    let failed = |what: String| Error::new("lab-command", what, "give a command that works after `--`, or none");
    let status = lab.command(program)?.args(arguments).status();
    match status.map_err(|cause| failed(format!("cannot run {name}: {cause}")))? {
        status if status.success() || command.is_empty() => Ok(Verdict::Safe),
        status if status.code() == Some(1) => Ok(Verdict::Unsafe),
        status if status.code() == Some(3) => Ok(Verdict::Undecided),
        status => Err(failed(format!("{name} ended with {status}"))),
    }
}

pub fn run(command: Command, style: (bool, bool)) -> Result<Verdict, Error> {
    match command {
        Command::Rehearse { plan, direct } => {
            let mut options = RehearseOptions::default();
            options.direct = direct;
            let rehearsal = Plan::load(plan)?.rehearse(&options, |news| progress(style.1, news))?;
            print(style, &rehearsal, describe).map(|()| rehearsal.verdict)
        }
        Command::Lab { plan, command } => keep_running(&Plan::load(plan)?, &command, style.1),
    }
}
