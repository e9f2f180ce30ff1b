"""Plain geometry, with no material in it: lattices, polytopes, curved simplices and contours."""
