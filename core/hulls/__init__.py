"""What a cover is made of, and its files. Lengths are in metres in the world frame, with z up.

- A *level* is one set of hulls that contains every obstacle in the flight box. A finer level has more hulls.
- The *seen space* is what the capture is judged to have observed. Hulls cover its *border* as they cover an obstacle,
  which keeps the drone out of unseen space.
"""
