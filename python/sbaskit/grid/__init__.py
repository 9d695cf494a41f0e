"""From delays to the ionospheric grid."""
