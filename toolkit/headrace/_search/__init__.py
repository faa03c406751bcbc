"""The loop, its workers, and how it stops and resumes."""
