"""What only DVC needs: params, artifacts, resuming and workers."""
