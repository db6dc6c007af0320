"""The nowcaster, which forecasts quarterly variables from monthly indicators."""
