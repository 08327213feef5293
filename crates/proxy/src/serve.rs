//! The threads of a proxy: one that calls the neighbour, one that answers each plane, and one that takes orders.

use std::net::TcpListener;
use std::thread;
use std::time::{Duration, Instant};

use hitless_model::{Error, PerFamily};

use crate::control::Desk;
use crate::relay::{NEIGHBOR, Relay};
use crate::session::{self, Hub, POLL, Terms};
use crate::wire::Greeting;
use crate::{Settings, sockets};

/// For how many seconds each side is asked to keep our routes without us.
const RESTART_TIME: u16 = 120;
/// The longest pause between two calls.
const CONNECT_RETRY: Duration = Duration::from_secs(8);
/// The most connections of one plane at one time: a session, and one that may replace it.
const MOST_CONNECTIONS: usize = 2;

fn greeting(settings: &Settings) -> Greeting {
    Greeting {
        asn: settings.local_as,
        identifier: settings.router_id,
        hold_time: settings.hold_time,
        wide: true,
        families: settings.families,
        restart_time: Some(RESTART_TIME),
        preserved: PerFamily([Some(true); 2]),
    }
}

pub(crate) fn call(hub: &Hub, settings: &Settings) {
    let mut pause = POLL;
    while !hub.is_over() {
        let mut ours = greeting(settings);
        ours.restart_time.take_if(|_| hub.tap.is_some());
        let terms = Terms { side: NEIGHBOR, ours, remote_as: settings.remote_as, link_local: true };
        let started = Instant::now();
        match sockets::connect(settings) {
            Ok(stream) if session::run(hub, &stream, terms) && started.elapsed() > CONNECT_RETRY => pause = POLL,
            Ok(_) => {}
            Err(cause) if let Some(tap) = &hub.tap => tap(crate::Heard::End(format!("cannot connect: {cause}"))),
            Err(cause) => hub.lock().relay.note(NEIGHBOR, format!("cannot connect: {cause}")),
        }
        let again = Instant::now() + pause;
        while Instant::now() < again && !hub.is_over() {
            thread::sleep(POLL);
        }
        pause = CONNECT_RETRY.min(pause * 2);
    }
}

/// A plane is answered once it is known whom we play to it.
fn answer(hub: &Hub, settings: &Settings, side: usize, listener: &TcpListener) {
    let plane = &settings.planes[side - 1];
    thread::scope(|scope| {
        let mut sessions = Vec::<thread::ScopedJoinHandle<'_, bool>>::new();
        while !hub.is_over() {
            sessions.retain(|session| !session.is_finished());
            let neighbor = hub.lock().relay.neighbor().filter(|_| sessions.len() < MOST_CONNECTIONS);
            let Some((neighbor, (stream, from))) = neighbor.and_then(|own| Some((own, listener.accept().ok()?))) else {
                thread::sleep(POLL / 4);
                continue;
            };
            if plane.from.is_none_or(|wanted| wanted == from.ip()) {
                let Greeting { asn, identifier, wide, families, .. } = neighbor;
                let ours = Greeting { asn, identifier, wide, families, ..greeting(settings) };
                let terms = Terms { side, ours, remote_as: Some(settings.local_as), link_local: plane.link_local };
                sessions.push(scope.spawn(move || session::run(hub, &stream, terms)));
            }
        }
    });
}

/// Runs a proxy until an order ends it.
pub fn run(settings: &Settings) -> Result<(), Error> {
    settings.check()?;
    let listen = |plane| {
        sockets::listen(plane).map_err(|cause| {
            let message = format!("cannot listen on {} for a plane: {cause}", plane.listen);
            Error::new("proxy-listen", message, "give an address of this machine, and a free port that you may use")
        })
    };
    let listeners = settings.planes.iter().map(listen).collect::<Result<Vec<_>, _>>()?;
    let (desk, hub) = (Desk::open(&settings.socket)?, &Hub::new(Relay::new(&settings.planes)));
    thread::scope(|scope| {
        scope.spawn(|| call(hub, settings));
        for (side, listener) in (1..).zip(&listeners) {
            scope.spawn(move || answer(hub, settings, side, listener));
        }
        while !hub.is_over() {
            desk.serve(hub);
            hub.lock().relay.expire(Instant::now());
        }
    });
    Ok(())
}
