//! Typed, validated 3GPP TS 24.484 configuration documents for MCPTT.
