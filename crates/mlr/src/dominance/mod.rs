//! Skylines and Pareto layers of any number of terms.
