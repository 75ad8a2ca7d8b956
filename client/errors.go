package client

import "errors"

// Errors to test for with errors.Is. Those of packages kith and sync come through
// too. A message may have a second line, which starts with "hint: ".
var (
	// ErrBadPhrase means that a recovery phrase is mistyped.
	ErrBadPhrase = errors.New("that is not a recovery phrase")
	// ErrUnknownPerson means that a phrase is well formed, but the node holds nobody that it recovers.
	ErrUnknownPerson = errors.New("the node holds no person for that recovery phrase")
	// ErrOtherPerson means that the device already acts for someone else than a link or phrase is for.
	ErrOtherPerson = errors.New("this device already acts for another person")
	// ErrBadAddress means that no transport can read an address.
	ErrBadAddress = errors.New("not a peer's address")
	// ErrNoPeer means that there is nobody to sync with.
	ErrNoPeer = errors.New("no peer is remembered yet")
	// ErrNotReached means that a step needed a peer, and none answered.
	ErrNotReached = errors.New("no peer was reached")
	// ErrNotKept means that no remembered peer may pull a group, so none will store it.
	ErrNotKept = errors.New("no peer may keep it")
	// ErrNeedsApproval means that a link only lets its holder ask; see [Client.Ask].
	ErrNeedsApproval = errors.New("the link needs approval")
	// ErrLastDevice means that retiring the device would leave its person with none.
	ErrLastDevice = errors.New("this is the person's last device")
)
