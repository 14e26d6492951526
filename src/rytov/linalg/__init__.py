"""Linear algebra that knows no physics: block solvers and trace estimates."""
