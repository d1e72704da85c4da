"""The see-saw of Streltsov, Kampermann and Bruß."""
