"""What guides a search or prints a proof. A fault here can lose a proof, but cannot prove what is false."""
