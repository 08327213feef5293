//! Routers that are reached with the system's `ssh`.

use std::collections::BTreeMap;
use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use hitless_model::{Dialect, Error};
use hitless_plan::{PLANE_COMMAND, Seat, second_pathspace};

use crate::{Console, ENABLE_PASSWORD, Fault, Inventory, Routers, Shell, Target, Terminal, Vtysh};

/// What a connection is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    /// Reading, which any number of connections may do at once.
    Read,
    /// Changing. The connection holds a lock, which ends with it however it ends. For FRR that is on the router itself,
    /// so it keeps out a run on any other machine too. For the others it is on this machine.
    Drive,
}

/// Some routers of an inventory.
#[derive(Clone, Debug)]
pub struct Ssh {
    targets: BTreeMap<String, (Target, Dialect)>,
    config: Option<PathBuf>,
    access: Access,
}

/// The first value of an option wins, so no configuration file can switch these off.
const OPTIONS: [&str; 5] =
    ["StrictHostKeyChecking=yes", "BatchMode=yes", "ConnectTimeout=20", "ServerAliveInterval=10", "RemoteCommand=none"];

const TAKEN: &str = "another run of Hitless is driving it";

impl Ssh {
    /// The routers with these names, each with the dialect of its configuration if that is known. `config`
    /// stands in for the user's own ssh configuration.
    pub fn new<'a>(
        inventory: &Inventory,
        routers: impl IntoIterator<Item = (&'a str, Option<Dialect>)>,
        config: Option<&Path>,
        access: Access,
    ) -> Result<Self, Error> {
        let targets = routers
            .into_iter()
            .map(|(name, known)| Ok((name.to_owned(), (inventory.target(name)?, inventory.platform(name, known)?))));
        Ok(Self { targets: targets.collect::<Result<_, Error>>()?, config: config.map(Path::to_owned), access })
    }

    fn command(&self, target: &Target, dialect: Dialect, seat: Seat) -> Command {
        let mut ssh = Command::new("ssh");
        // On a terminal, ssh itself would take a line that begins with `~`.
        ssh.args(if dialect == Dialect::Frr { &["-T"][..] } else { &["-tt", "-e", "none"] });
        ssh.env_remove(ENABLE_PASSWORD).args(OPTIONS.iter().flat_map(|option| ["-o", option]));
        let valued = [
            ("-F", self.config.clone().map(PathBuf::into_os_string)),
            ("-i", target.identity_file.clone().map(PathBuf::into_os_string)),
            ("-l", target.user.clone().map(Into::into)),
            ("-p", target.port.map(|port| port.to_string().into())),
        ];
        for (flag, value) in valued {
            ssh.args(value.iter().flat_map(|value| [flag.as_ref(), value.as_os_str()]));
        }
        ssh.args(["--", &target.host]).args((dialect == Dialect::Frr).then(|| remote(target, self.access, seat)));
        ssh
    }
}

/// The line for the router's shell. The pathspace is all that varies, and an inventory admits only plain words there.
fn remote(target: &Target, access: Access, seat: Seat) -> String {
    let (pathspace, second) = (target.pathspace.as_deref(), second_pathspace(target.pathspace.as_deref()));
    if seat == Seat::Shell {
        let flag = pathspace.map(|name| format!(" --pathspace {name}")).unwrap_or_default();
        return format!("{}{PLANE_COMMAND}{flag} 2>&1", if target.sudo { "sudo -n " } else { "" });
    }
    // The lock on the router covers its second plane.
    let (pathspace, access) = if seat == Seat::Router { (pathspace, access) } else { (Some(&*second), Access::Read) };
    // sudo drops the settings below, and the history file would keep every password that is entered.
    let vtysh = if target.sudo { "sudo -n vtysh -H /dev/null" } else { "vtysh" };
    let vtysh = format!("{vtysh}{} 2>&1", pathspace.map(|name| format!(" -N {name}")).unwrap_or_default());
    let settings = "VTYSH_HISTFILE=/dev/null VTYSH_PAGER=cat INPUTRC=/dev/null";
    match access {
        Access::Read => format!("{settings} {vtysh}"),
        Access::Drive => format!(
            "{settings} flock -w 10 -E 75 /var/run/frr/{} {vtysh}; [ $? != 75 ] || echo {TAKEN}",
            pathspace.unwrap_or_default()
        ),
    }
}

/// Locks a router that has no shell against the other runs on this machine, whoever's they are.
fn lock(hostname: &str, target: &Target) -> Result<File, Fault> {
    let digest = blake3::hash(format!("{hostname} {} {:?}", target.host, target.port).as_bytes());
    let path = std::env::temp_dir().join(format!("hitless-{}.lock", &digest.to_hex()[..32]));
    let failed = |error| Fault::Lost(format!("cannot lock {}: {error}", path.display()));
    // Nothing is written, so it does not matter whose the file is.
    let made = File::create_new(&path);
    #[cfg(unix)]
    if let Ok(file) = &made {
        // Whatever our umask is, the next user must be able to open it.
        let _ = file.set_permissions(std::os::unix::fs::PermissionsExt::from_mode(0o444));
    }
    let file = made.or_else(|_| File::open(&path)).map_err(failed)?;
    match file.try_lock() {
        Ok(()) => Ok(file),
        Err(TryLockError::WouldBlock) => Err(Fault::Lost(TAKEN.to_owned())),
        Err(TryLockError::Error(error)) => Err(failed(error)),
    }
}

/// A terminal, and the lock that lasts as long.
struct Locked {
    terminal: Terminal,
    _lock: Option<File>,
}

impl Console for Locked {
    fn dialect(&self) -> Dialect {
        self.terminal.dialect()
    }

    fn enter(&mut self, line: &str, patience: Duration) -> Result<String, Fault> {
        self.terminal.enter(line, patience)
    }
}

impl Routers for Ssh {
    fn connect(&self, hostname: &str) -> Result<Box<dyn Console>, Fault> {
        let missing = || Fault::Lost("it is not in the inventory".to_owned());
        let (target, dialect) = self.targets.get(hostname).ok_or_else(missing)?;
        let command = self.command(target, *dialect, Seat::Router);
        if *dialect == Dialect::Frr {
            return Ok(Box::new(Vtysh::spawn(command)?));
        }
        let lock = (self.access == Access::Drive).then(|| lock(hostname, target)).transpose()?;
        let terminal = Terminal::spawn(command, *dialect, std::env::var(ENABLE_PASSWORD).ok().as_deref())?;
        Ok(Box::new(Locked { terminal, _lock: lock }))
    }

    fn connect_beside(&self, hostname: &str, seat: Seat) -> Result<Box<dyn Console>, Fault> {
        let Some((target, Dialect::Frr)) = self.targets.get(hostname) else {
            return Err(Fault::Lost("it is no FRR router of the inventory".to_owned()));
        };
        let command = self.command(target, Dialect::Frr, seat);
        Ok(if seat == Seat::Shell { Box::new(Shell::spawn(command)?) } else { Box::new(Vtysh::spawn(command)?) })
    }
}
