//! Reads and changes live routers.
