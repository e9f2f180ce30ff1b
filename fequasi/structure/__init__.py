"""What the user describes: materials, shapes and the `Crystal`, and the `Model` of them."""
