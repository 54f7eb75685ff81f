//! Skylines as plans and as calls, where a test needs several connections or servers.
