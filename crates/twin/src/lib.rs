//! The twin of Hitless: the routes of many networks, computed away from their routers (CIRCA).
//!
//! An [`Avatar`] stands for one AS, of a [`Graph`] or of an [`Island`] of configured routers. Its [`Speaker`] replays
//! BGP with the engine's own import, decision and export. It takes root [`Event`]s from its routers, exchanges
//! [`Letter`]s with other avatars until it knows that an event has converged, and sends its routers [`Delta`]s in a safe
//! order. A [`Cloud`] runs many avatars on all cores. None of those touches a file, a socket or a clock.
//!
//! [`site`] puts clouds into workers that survive crashes and talk over sockets or NATS JetStream, and [`ground`] is the
//! agent on a Linux router.

mod answers;
mod avatar;
mod cloud;
mod event;
mod graph;
pub mod ground;
mod island;
mod message;
pub mod site;
mod speaker;
mod tether;

pub use answers::{Moved, Paths, Tables, TwinRoute, WhatIf, unknown_as};
pub use avatar::{Avatar, MOST_TURNS};
pub use cloud::Cloud;
pub use event::{Event, Label, Offer};
pub use graph::{Graph, MOST_LINKS, Relation, class_of};
pub use island::Island;
pub use message::*;
pub use site::{Request, Roster, Status};
pub use speaker::{Advert, Bond, Interior, Lone, Row, Site, Speaker, Speech, Step};
