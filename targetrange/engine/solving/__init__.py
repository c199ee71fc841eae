"""One job from spec to policy, and what that is expected to take."""
