"""From the last estimate to a finished fit: each vector's status and uncertainty, and values on a grid."""
