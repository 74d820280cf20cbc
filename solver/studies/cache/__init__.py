"""Results kept by size: in this process, and in a store that workers and replicas share."""
