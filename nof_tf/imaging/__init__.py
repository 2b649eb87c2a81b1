"""Operations on particle images: preparation, sampling and correlation."""
