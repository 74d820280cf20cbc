"""What error tables and bands are compared with: true paths, means and laws."""
