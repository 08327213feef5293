//! Plans, proves and explains routing changes that drop no packet.
