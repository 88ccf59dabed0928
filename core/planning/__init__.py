"""What a user asks to fly, and the clear courses that lead through those stops or along that drawing."""
