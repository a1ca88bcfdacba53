//! The room that the buckets reserve is enough for the worst spread, and no more for one entry.

use super::buckets::Buckets;

#[test]
fn one_entry_takes_one_chunk_beside_the_unused_first() {
    let mut buckets = Buckets::new();
    buckets.reserve(1);
    assert_eq!(buckets.capacity(), 2 * 16);
}

#[test]
fn a_lone_entry_in_every_bucket_and_a_crowd_in_one_fit() {
    let (lone, crowd) = (0..4096, std::iter::repeat_n(0, 120_000));
    let mut buckets = Buckets::new();
    buckets.reserve(lone.len() + crowd.len());
    let reserved = buckets.capacity();
    for bucket in lone.chain(crowd) {
        buckets.push(bucket, 0);
    }
    assert_eq!(buckets.capacity(), reserved);
}
