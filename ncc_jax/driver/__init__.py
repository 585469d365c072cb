"""The host side of the method "ncc": it calls the compiled core, and watches the clock."""
