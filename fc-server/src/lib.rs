//! A 3GPP MCPTT floor control server over UDP, with an HTTP control API.
