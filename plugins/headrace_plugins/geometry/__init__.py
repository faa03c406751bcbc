"""Where points lie among each other, in objective space."""
