//! Lines to type on a router.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::When;

/// One line for a router's configuration mode. It never holds a secret or a control character.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Command {
    /// A line as it is typed, indented to show its stanza.
    Line(String),
    /// A line that holds a secret, which stays in the operator's file.
    Secret {
        /// The line with `<secret>` in place of the secret.
        text: String,
        /// Which of the two folders holds the line.
        folder: When,
        /// The file, from that folder.
        file: String,
        /// The line in that file, from 1.
        line: u32,
    },
}

impl Command {
    /// The line as it may be shown.
    pub fn text(&self) -> &str {
        match self {
            Self::Line(text) | Self::Secret { text, .. } => text,
        }
    }
}
