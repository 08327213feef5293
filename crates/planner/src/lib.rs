//! The planner of Hitless.
