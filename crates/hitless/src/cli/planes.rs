//! The commands that run on a router: `plane` and `proxy`.

use std::io::{self, BufRead, Write};
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::PathBuf;

use clap::{Args, Subcommand};
use hitless::{Error, IpNet, Verdict};
use hitless_model::{Blocks, Family, PerFamily, counted};
use hitless_plan::PLANE_COMMAND;
use hitless_plane::Host;
use hitless_proxy::{Order, Plane, Settings, Status};

use crate::print;
use crate::text::Printer;

#[derive(Subcommand)]
pub enum Command {
    /// On a Linux router: carry out an order of a plan on two planes, or `status`
    #[command(after_help = "Example: hitless plane status")]
    Plane {
        /// FRR's pathspace, if the router has one
        #[arg(long, value_name = "NAME")]
        pathspace: Option<String>,
        /// The order [default: one on each line of standard input]
        order: Vec<String>,
    },
    /// Hold one outside BGP session on behalf of several planes
    #[command(subcommand, after_help = "Example: hitless proxy status --socket proxy.sock")]
    Proxy(Proxy),
}

#[derive(Subcommand)]
pub enum Proxy {
    /// Run the proxy until it is told to end
    #[command(after_help = "Example: hitless proxy run --socket proxy.sock --neighbor 192.0.2.2 --local 192.0.2.1 \
                            --local-as 64500 --router-id 192.0.2.1 --plane old=127.0.0.1:1179")]
    Run(Run),
    /// Show its sessions
    #[command(after_help = "Example: hitless proxy status --socket proxy.sock")]
    Status(Socket),
    /// Send the neighbour one plane's routes, with that plane's next hop
    #[command(after_help = "Example: hitless proxy activate --socket proxy.sock new")]
    Activate(Part),
    /// Feed a plane the neighbour's routes
    #[command(after_help = "Example: hitless proxy feed --socket proxy.sock new 203.0.113.0/24")]
    Feed(Part),
    /// Stop feeding a plane
    #[command(after_help = "Example: hitless proxy unfeed --socket proxy.sock old")]
    Unfeed(Part),
    /// End with no NOTIFICATION, so that every side keeps its routes as in a graceful restart
    #[command(after_help = "Example: hitless proxy leave --socket proxy.sock")]
    Leave(Socket),
    /// End every session
    #[command(after_help = "Example: hitless proxy stop --socket proxy.sock")]
    Stop(Socket),
}

#[derive(Args)]
pub struct Socket {
    /// The Unix socket for orders
    #[arg(long, value_name = "FILE")]
    socket: PathBuf,
}

#[derive(Args)]
pub struct Part {
    #[command(flatten)]
    socket: Socket,
    /// The plane's name
    plane: String,
    /// Only for the routes in these blocks
    blocks: Vec<IpNet>,
}

#[derive(Args)]
pub struct Run {
    #[command(flatten)]
    socket: Socket,
    /// The neighbour's address
    #[arg(long, value_name = "ADDRESS")]
    neighbor: IpAddr,
    /// The port that it listens on
    #[arg(long, default_value_t = 179)]
    port: u16,
    /// Its AS [default: any but ours]
    #[arg(long, value_name = "ASN")]
    remote_as: Option<u32>,
    /// The address that it knows us by
    #[arg(long, value_name = "ADDRESS")]
    local: IpAddr,
    /// Our AS
    #[arg(long, value_name = "ASN")]
    local_as: u32,
    /// Our router identifier
    #[arg(long, value_name = "ID")]
    router_id: Ipv4Addr,
    /// A family to offer [default: both]
    #[arg(long, value_parser = ["ipv4", "ipv6"])]
    family: Vec<String>,
    /// The hold time to offer
    #[arg(long, value_name = "SECONDS", default_value_t = 90)]
    hold_time: u16,
    /// A firewall mark for the connection to the neighbour
    #[arg(long)]
    mark: Option<u32>,
    /// A plane and where it connects to, then any of ,from=ADDRESS ,next-hop=ADDRESS ,netns=FILE ,no-link-local
    /// ,unfed. The first is active
    #[arg(long, value_name = "NAME=ADDRESS:PORT", required = true)]
    plane: Vec<Plane>,
}

impl From<Run> for Settings {
    fn from(args: Run) -> Self {
        let Run { remote_as, local, local_as, router_id, hold_time, mark, .. } = args;
        let families =
            PerFamily(Family::ALL.map(|own| args.family.is_empty() || args.family.contains(&own.to_string())));
        let (neighbor, planes, socket) = (SocketAddr::new(args.neighbor, args.port), args.plane, args.socket.socket);
        Self { neighbor, remote_as, local, local_as, router_id, families, hold_time, mark, planes, socket }
    }
}

fn describe(printer: &mut Printer<'_>, status: &Status) -> io::Result<()> {
    [&status.neighbor].into_iter().chain(&status.planes).try_for_each(|side| {
        let state = match (side.established, side.in_sync, &side.last_error) {
            (true, true, _) => "in sync".to_owned(),
            (true, ..) => format!("catching up, {} queued", side.queued),
            (.., cause) => format!("down: {}", cause.as_deref().unwrap_or("it has not connected")),
        };
        let active = if side.active.is_empty() { "" } else { "active; " };
        printer.line(&format!("{:<12} {active}{}; {state}", side.name, counted(side.routes, "route")))
    })
}

fn proxy(command: Proxy, style: (bool, bool)) -> Result<(), Error> {
    let about = |order: fn(String, Blocks) -> Order, Part { socket, plane, blocks }| {
        (socket, order(plane, if blocks.is_empty() { Blocks::all() } else { blocks.into() }))
    };
    let (Socket { socket }, order) = match command {
        Proxy::Run(args) => return hitless_proxy::run(&args.into()),
        Proxy::Status(socket) => (socket, Order::Status),
        Proxy::Activate(part) => about(Order::Activate, part),
        Proxy::Feed(part) => about(Order::Feed, part),
        Proxy::Unfeed(part) => about(Order::Unfeed, part),
        Proxy::Leave(socket) => (socket, Order::Leave),
        Proxy::Stop(socket) => (socket, Order::Stop),
    };
    print(style, &hitless_proxy::order(&socket, &order)?, describe)
}

/// Carries out one line. Only `status` has anything to say.
fn obey(host: &Host, line: &str) -> Result<Vec<Status>, Error> {
    let bad = |why| Error::new("bad-order", why, "give an order as a plan has it");
    match line.strip_prefix(PLANE_COMMAND).map(str::trim) {
        Some("") => Ok(Vec::new()),
        Some("status") => host.status(),
        _ => host.obey(&line.parse().map_err(bad)?).map(|()| Vec::new()),
    }
}

fn plane(host: &Host, order: &[String], style: (bool, bool)) -> Result<(), Error> {
    if !order.is_empty() {
        let proxies = obey(host, &format!("{PLANE_COMMAND} {}", order.join(" ")))?;
        let result = std::collections::BTreeMap::from([("proxies", proxies)]);
        return print(style, &result, |printer, all| all["proxies"].iter().try_for_each(|own| describe(printer, own)));
    }
    let answer = |line: io::Result<String>| match obey(host, &line?) {
        Ok(proxies) => writeln!(io::stdout(), "ok {}", serde_json::to_string(&proxies)?),
        Err(error) => writeln!(io::stdout(), "error: {}", error.message.replace(char::is_control, " ")),
    };
    // Whoever gave the orders has gone, and has been told of each.
    let _ = io::stdin().lock().lines().try_for_each(answer);
    Ok(())
}

pub fn run(command: Command, style: (bool, bool)) -> Result<Verdict, Error> {
    match command {
        Command::Plane { pathspace, order } => plane(&Host::new(pathspace.as_deref())?, &order, style),
        Command::Proxy(command) => proxy(command, style),
    }
    .map(|()| Verdict::Safe)
}
