"""Media over QUIC, through moq-rs: a publisher, a relay and subscribers."""
