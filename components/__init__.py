"""The page and what serves it. Nothing here is a public interface."""
