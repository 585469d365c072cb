"""Whether any plan can exist: proofs that none does, and last resorts that find one."""
