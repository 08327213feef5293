//! Reads router configurations and writes router commands for Hitless.
