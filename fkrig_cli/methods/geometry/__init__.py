"""What a curve is: each geometry maps its objects into Euclidean coefficients, and back."""
