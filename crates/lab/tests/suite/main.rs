//! Tests that run real FRR daemons, and what they taught.

mod differential;
mod lessons;
mod networks;
mod policies;
mod running;

use std::sync::Arc;

use hitless_config::{Snapshot, parse_routes};
use hitless_model::Announcement;

fn snapshot(texts: &[(impl AsRef<str>, impl AsRef<str>)]) -> Snapshot {
    Snapshot::from_texts(&texts.iter().map(|(name, text)| (name.as_ref(), text.as_ref())).collect::<Vec<_>>()).unwrap()
}

fn routes(text: &str) -> Vec<Arc<Announcement>> {
    if text.is_empty() {
        return Vec::new();
    }
    parse_routes("routes.toml", text).unwrap().into_iter().map(Arc::new).collect()
}
