"""The oracles of Altschuler and Boix-Adserà, which visit the cells of diagrams."""
