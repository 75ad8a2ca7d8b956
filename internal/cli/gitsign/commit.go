package gitsign

import (
	"bytes"
	"crypto/sha256"
	"errors"

	"github.com/kith/kith/agent"
)

// A Commit is the verdict on one commit's signature.
type Commit struct {
	ID      string
	Subject string   // the first line of the message, as its author wrote it
	Signer  agent.ID // zero unless Err is nil
	Err     error
}

func examine(id string, object []byte) Commit {
	_, body, _ := bytes.Cut(object, []byte("\n\n"))
	subject, _, _ := bytes.Cut(body, []byte("\n"))
	commit := Commit{ID: id, Subject: string(subject)}
	header := "gpgsig "
	if len(id) == 2*sha256.Size {
		header = "gpgsig-sha256 "
	}
	payload, armoured, err := splitSignature(object, []byte(header))
	var signer agent.ID
	if err == nil {
		signer, err = Verify(payload, armoured)
	}
	if commit.Err = err; err == nil {
		commit.Signer = signer
	}
	return commit
}

// splitSignature takes the signature's header out of a commit. Every other
// byte stays in the payload, also where the message imitates that header.
func splitSignature(object, header []byte) (payload, armoured []byte, err error) {
	payload = make([]byte, 0, len(object))
	found, inSignature, inMessage := false, false, false
	for line := range bytes.Lines(object) {
		if len(armoured) > MaxArmourSize {
			return nil, nil, errMalformed
		}
		inMessage = inMessage || line[0] == '\n'
		switch {
		case inSignature && line[0] == ' ':
			armoured = append(armoured, line[1:]...)
		case !inMessage && bytes.HasPrefix(line, header):
			if found {
				return nil, nil, errors.New("it has more than one signature")
			}
			found, inSignature = true, true
			armoured = append(armoured, line[len(header):]...)
		default:
			inSignature = false
			payload = append(payload, line...)
		}
	}
	if !found {
		return nil, nil, ErrUnsigned
	}
	return payload, armoured, nil
}
