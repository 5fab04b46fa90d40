"""How close predicted curves come to the true ones, and how often bands cover them."""
