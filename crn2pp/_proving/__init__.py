"""The search for a certificate of a limit. It only proposes: `_proof/limits` decides."""
