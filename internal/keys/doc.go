// Package keys encrypts a document's content to exactly those who may read it.
//
// Apps use it through kith.Replica, and docs/key-format.md specifies what it stores.
// It does no I/O and reads no clock. Keys never change, so they never conflict: each
// is published by a signed op, and the authority graph decides which may be used.
//
// # An example
//
// Alice manages a team with Bob, Carol and a thousand others in it, and has shared a
// document with the team. Each device has a device key, which for most follows from
// its id. Nothing else exists until someone writes.
//
// Alice writes, and her replica calls [Ring.Encrypter]. The ring works out the
// document's audience: all who may read it (audience.go). To give each of them a key, it
// could seal the key to each device key, that is, encrypt its secret with HPKE. But the
// next removal would then cost a thousand seals again. So it builds a tree (draft.go):
//
//	content key       encrypts the document's entries
//	   │
//	member key        opens for the whole team, and serves all its documents
//	 ┌─┴──┬────┐
//	inner keys        each sealed to up to four keys below it
//	 ┌─┴──┬────┐
//	device keys       the leaves: Alice's, Bob's, Carol's …
//
// Each key is sealed to those below it. Content and member keys are called top keys.
// The ring adds them to the logs through a [Writer], and returns a [Cipher].
//
// Bob syncs and reads. [ParseWrite] finds which key the entry names, and
// [Ring.Decrypter] opens the seals on the path from his device key up to it (open.go).
//
// Alice adds Dave. Every change ends with [Ring.TendChange], and every sync with
// [Ring.Tend]. They find that the member key does not reach Dave (missing.go) and seal
// it to him (share.go). That is one small op, however many documents the team reads.
//
// Alice removes Carol. A key is clean if only the audience can open it (clean.go), and
// those on Carol's path no longer are. Alice's ring makes a new member key, and seals it
// to a cover: the few clean subtrees that hang beside that path (cover.go). It seals the old
// member key to the new one, so that later members can read the past (lineage.go). Whoever
// writes next finds the content key unclean too, and replaces it with one more seal.
//
// # Replicas that are apart
//
// Suppose that Bob has added Erin and given her the member key, and Alice removes Erin
// having seen the add but not that seal. To Alice the key looks clean. So each top key
// records an epoch, a hash of all the losses of read that its maker knew of (epoch.go),
// and is clean only while that is the present epoch.
//
// Suppose that Bob gets the document's new key before he gets Carol's removal from the
// team. He would think that Carol had been overlooked, and seal the key to her. So the
// key cites the removal, and he shares it with nobody until he has that op (cites.go).
//
// Only its recipient can tell whether a seal is good. belief.go decides whose word
// others take for it, and in request.go a device that was given a bad one asks again.
//
// # What a ring remembers
//
// All that a [Ring] knows comes from the logs, which it follows by itself (follow.go).
// It keeps audiences, verdicts on keys and the like from one call to the next, and
// updates them from lists of what has changed, so that a change to a large team costs
// about as much as one to a small team. A stale answer could give a key away. The tests
// therefore work each one out from scratch as well, and compare (scratch_test.go).
package keys
