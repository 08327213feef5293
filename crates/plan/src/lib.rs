//! The plan format of Hitless.
