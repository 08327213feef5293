//! The system calls that the standard library lacks.

#[cfg(target_os = "linux")]
mod linux;
#[cfg(not(target_os = "linux"))]
mod other;

use std::fs::File;

#[cfg(target_os = "linux")]
pub use linux::*;
#[cfg(not(target_os = "linux"))]
pub use other::*;

/// A network namespace in which sockets can be made.
#[derive(Debug)]
pub struct Namespace {
    /// The user namespace that owns it, if that is not ours.
    pub user: Option<File>,
    pub net: File,
}
