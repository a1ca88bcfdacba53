//! A load tester and rule checker for 3GPP MCPTT floor control.
