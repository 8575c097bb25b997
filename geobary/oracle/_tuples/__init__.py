"""The oracle that branches on atoms: the default above dimension 3."""
