//! Compiles regular expressions, each once.

use std::collections::HashMap;
use std::sync::{LazyLock, Mutex, PoisonError};

use hitless_model::Pattern;
use regex::RegexBuilder;

/// How many are remembered. The routers of a network mostly share theirs.
const REMEMBERED: usize = 4096;

/// The expression, unless it is malformed or would take more than `limit` bytes.
pub fn compile(text: String, limit: usize) -> Option<Pattern> {
    type Known = HashMap<(String, usize), Option<Pattern>>;
    static KNOWN: LazyLock<Mutex<Known>> = LazyLock::new(Mutex::default);
    let (known, key) = (|| KNOWN.lock().unwrap_or_else(PoisonError::into_inner), (text, limit));
    if let Some(pattern) = known().get(&key) {
        return pattern.clone();
    }
    let pattern = RegexBuilder::new(&key.0).size_limit(limit).build().ok().map(Pattern);
    let mut known = known();
    if known.len() >= REMEMBERED {
        known.clear();
    }
    known.insert(key, pattern.clone());
    pattern
}
