//! Reads what routers print and dump about their routes.
//!
//! [`Tables::parse`] takes the output of `show ip route`, `show ip bgp` and their kin from IOS, IOS XR, NX-OS, EOS,
//! Junos and FRR, as text or JSON, and tells the form by its content. It keeps the default VRF's unicast [`Route`]s and
//! [`BgpPath`]s. A line that begins like a route and cannot be read is an error, so that none goes missing.
//!
//! A [`Feed`] is what outside neighbours announce by such a table or by an MRT dump, and a [`Comparison`] sets the
//! model's tables beside [`Saved`] ones and finds the cause of each difference.
//!
//! This crate knows no configuration syntax and computes no route.
//!
//! ```
//! let text = "O    10.0.0.0/24 [110/2] via 192.0.2.1, 00:01:00, Ethernet0/1";
//! let tables = hitless_tables::Tables::parse("r1.txt", text)?;
//! assert_eq!(tables.routes[0].next_hops[0].interface.as_deref(), Some("Ethernet0/1"));
//! # Ok::<(), hitless_model::Error>(())
//! ```

mod compare;
mod entry;
mod feed;
mod file;
mod json;
mod mrt;
mod text;
mod words;

pub use compare::{Agreement, Cause, Comparison, Difference, Saved, TableKind, Tally};
pub use entry::{BgpPath, Entry, Hop, Route, Source, Tables, each_entry};
pub use feed::{Binding, Border, Feed, MAX_ROUTES, churn};
pub use file::{Content, MAX_TEXT_SIZE, open};
pub use mrt::read_attributes;
pub use words::{as_path, community, origin};
