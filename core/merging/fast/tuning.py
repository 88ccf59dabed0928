"""The numbers that trade the fast method's time against the space that it keeps. Containment depends on none."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Probing:
    """How thoroughly each hull is probed."""

    spacing: float  # cells of the lattice for each probe
    blocks: int  # of probes, at most
    waves: int  # of rays, at most


@dataclass(frozen=True)
class Care:
    """How carefully a round of merging chooses."""

    round_share: float  # of the clusters, which it merges at most
    pairs_a_merge: float  # of the cheapest, among which it chooses
    probing: Probing


@dataclass(frozen=True)
class CutSampling:
    """How thoroughly a cluster's cuts are sought."""

    points: int  # that stand for a cluster, in addition to its outline
    probes: int  # of the space that it blocks; a multiple of 64
    directions: int  # in which the halves' support values are taken
    bins: int  # one more than the cuts that are tried along each axis
    axes: int  # random normals of cuts: this many near the normals of faces, and as many in any direction


@dataclass(frozen=True)
class Tuning:
    """Each of these changes the hulls. Sizes that only suit the processor stay beside the code that they serve."""

    # The samples of free space, and the voxels that stand for a cluster.
    most_fully_sampled: int = 500_000  # voxels around the free space; with more, only one in eight gets a sample
    beyond_point: float = 0.2  # voxels by which a voxel's contents typically reach past its point
    samples_a_hull: int = 6000  # at most
    enough_inner: int = 200  # voxels that shape a cluster, besides those that line the free space
    hidden_spacing: int = 3  # between the voxels that a refinement heeds, where they do not line the free space
    inner_share: int = 16  # in 255 of those inner voxels are taken, if that is more

    # The first blocks. They take the largest side that gives enough of them.
    block_sides: tuple[int, ...] = (24, 20, 16, 12, 11, 10, 8, 6, 5, 4, 3, 2, 1)
    enough_blocks: int = 1000
    enough_large_blocks: int = 3000  # since those lose free space, and only pay in a scene that would take minutes
    large_block: int = 12  # voxels along its side, above which a block is large
    blocks_a_hull: float = 1.3  # at least, for the finest level
    many_blocks: int = 3000  # from this many on, those far from the free space start out merged

    # Outlines and rough hulls.
    batch: int = 256  # clusters at once. It affects the results, so it must not vary with the cores
    most_outlined: int = 8000  # points of a cluster from which its outline is chosen
    refined_twice: int = 2000  # points in a batch's average cluster, above which outlines are refined twice
    first_directions: int = 32  # in which support points are sought before that
    outline_points: int = 48  # an outline that needs fewer repeats some
    outline_probing: Probing = Probing(spacing=2, blocks=16, waves=3)
    small_batch: int = 80  # hulls, up to which a batch gets more rays in fewer waves
    enough_freed: float = 0.1  # of what a hull blocks; a wave that frees less is its last
    portal_steps: int = 5  # towards the facet that a ray hits
    more_portal_steps: int = 3  # for large hulls
    large_reach: int = 16  # voxels from its middle, above which a hull is large
    thickness: float = 0.4  # voxels around the points, which give even a flat hull an inside for rays to start in

    # Merging. With few clusters each merge matters, so they get more neighbours and lower estimates.
    few_clusters: int = 200
    neighbours: int = 4  # with which a cluster is paired
    neighbours_of_few: int = 8
    estimate_share: float = 0.5  # of the free volume that seems to lie between two clusters
    estimate_share_of_few: float = 0.12
    inherited_share: float = 0.7  # of a pair's cost, kept as its estimate when one of the two merges with a third
    most_touching: int = 800  # up to this many clusters are large, so those that touch are paired as well
    relink_share: float = 0.7  # neighbours are sought again once the clusters have fallen to this share
    unreachable_cost: float = 0.004  # for each added voxel, so that merges which block nothing stay compact
    careful: Care = Care(0.15, 1.5, Probing(spacing=1.6, blocks=24, waves=3))
    hasty: Care = Care(0.3, 1.5, Probing(spacing=5, blocks=4, waves=2))
    most_careful: int = 400  # clusters, up to which merging is always careful
    hasty_above: float = 1.6  # times the count that is to be reached

    # Splitting. For a level that is not coarse, the blocks are split in early rounds, before any merge.
    most_coarse: int = 400  # hulls
    most_reworked: int = 1500  # hulls, up to which the normal effort has the time to split and merge once more
    early_rounds: int = 2
    early_share: float = 0.25  # of a level's hulls, which an early round splits
    opening_rounds: int = 5  # of splitting the blocks that close a passage
    tried_a_split: float = 1.25  # clusters in which cuts are sought, for each that will be split
    quick_cuts: CutSampling = CutSampling(points=128, probes=64, directions=48, bins=8, axes=2)
    thorough_cuts: CutSampling = CutSampling(points=256, probes=128, directions=64, bins=12, axes=3)
    most_thorough: int = 300  # clusters at a time. When there are more they are small, and quick cuts do
    height_steps: int = 160  # to which the probes' heights along a direction are rounded

    # The tabu search, for a level of a few hulls.
    tabu_hulls: int = 24  # at most
    tabu_clusters: int = 64  # at most, which are shared out among them
    tabu_probes: int = 1536  # a multiple of 64
    tabu_directions: int = 110  # along which a hull is bounded
    tabu_passages: int = 16  # only the costliest count; a multiple of 4
    tabu_splitting_rounds: int = 4  # in which the hulls of a draft are cut into pieces for it
    tabu_searches: int = 2  # of which the best is kept
    tabu_moves: int = 60  # in a search
    tabu_tenure: int = 7  # moves, at least, for which a cluster that has moved stays

    # Choosing planes.
    fewest_tried: int = 400  # points in a hull's bounding box, among which its probes are found
    most_tried: int = 20_000
    plane_probes: int = 256  # of the free space, for each hull
    plane_probes_if_large: int = 1024
    large_cluster: int = 2000  # voxels, above which the average cluster is large
    unreachable_probes: int = 32  # which stand for a hull's whole box
    passage_probes: int = 64  # at most
    plane_rays: int = 28  # towards a hull's probes
    least_plane_gain: float = 0.05  # voxels


TUNING = Tuning()
