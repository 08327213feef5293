//! The routing engine of Hitless.
