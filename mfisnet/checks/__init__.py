"""Should the image be believed? ``review`` runs the checks, and docs/trust.md has the rules."""
