package gitsign

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/internal/evm"
)

const (
	headers = "tree 4b825dc642cb6eb9a060e54bf8d69288fbee4904\nauthor A <a@example.com> 1700000000 +0000\ncommitter A <a@example.com> 1700000000 +0000\n"
	// The message imitates a signature, which must stay part of what is signed.
	body   = "\nFix the parser\n\ngpgsig not a header\n continued\r\n"
	sha1ID = "1111111111111111111111111111111111111111"
)

func withSignature(header string, armoured []byte) []byte {
	return []byte(headers + header + " " + strings.ReplaceAll(strings.TrimSuffix(string(armoured), "\n"), "\n", "\n ") + "\n" + body)
}

func signed(t testing.TB, scheme agent.Scheme) (*agent.Key, []byte) {
	key, err := agent.KeyFromSecret(scheme, bytes.Repeat([]byte{7}, 32))
	if err != nil {
		t.Fatal(err)
	}
	armoured, err := Sign(t.Context(), key, []byte(headers+body))
	if err != nil {
		t.Fatal(err)
	}
	return key, armoured
}

func repoboxArmour(key *agent.Key, v byte) []byte {
	signature := evm.SignHash(key.Secret(), evm.Keccak([]byte(headers+body)))
	signature[64] += v - 27
	return fmt.Appendf(nil, "-----BEGIN REPOBOX SIGNATURE-----\n%x\n-----END REPOBOX SIGNATURE-----\n", signature)
}

func TestEveryByteOfACommitCounts(t *testing.T) {
	for _, scheme := range []agent.Scheme{agent.Ed25519, agent.P256, agent.EVM} {
		key, armoured := signed(t, scheme)
		object := withSignature("gpgsig", armoured)
		if got := examine(sha1ID, object); got != (Commit{ID: sha1ID, Subject: "Fix the parser", Signer: key.ID()}) {
			t.Fatalf("%s: got %+v", scheme, got)
		}
		for i := range object {
			altered := bytes.Clone(object)
			altered[i] ^= 1
			if got := examine(sha1ID, altered); got.Err == nil || !got.Signer.IsZero() {
				t.Errorf("%s: byte %d can change: %+v", scheme, i, got)
			}
		}
	}
}

func TestRepoboxSignature(t *testing.T) {
	key, _ := signed(t, agent.EVM)
	object := withSignature("gpgsig", repoboxArmour(key, 0))
	if got := examine(sha1ID, object); got.Signer != key.ID() {
		t.Errorf("got %+v", got)
	}
	if got := examine(sha1ID, append(object, '!')); got.Signer == key.ID() {
		t.Error("an altered commit kept its signer")
	}
}

func TestRefusedCommits(t *testing.T) {
	key, armoured := signed(t, agent.EVM)
	good := string(withSignature("gpgsig", armoured))
	for _, c := range []struct{ object, reason string }{
		{headers + body, "not signed"},
		{string(withSignature("gpgsig-sha256", armoured)), "not signed"},
		{string(withSignature("gpgsig", []byte("-----BEGIN SSH SIGNATURE-----\nU1NI\n-----END SSH SIGNATURE-----"))), "Kith or repo.box"},
		{string(withSignature("gpgsig", repoboxArmour(key, 27))), "malformed"},
		{string(withSignature("gpgsig", append(armoured, "smuggled"...))), "malformed"},
		{strings.Replace(good, "Kith 1", "Kith 2", 1), "newer Kith"},
		{strings.Replace(good, "author", "gpgsig x\nauthor", 1), "more than one"},
		{strings.Replace(good, "author", "gpgsig-sha256 x\nauthor", 1), "does not verify"},
	} {
		if got := examine(sha1ID, []byte(c.object)); got.Err == nil || !strings.Contains(got.Err.Error(), c.reason) {
			t.Errorf("%q: got %+v, want %q", c.object, got, c.reason)
		}
	}
}

// A key also signs ops and requests, so a bare signature over the text must not do.
func TestSignaturesForOtherUsesDoNotVerify(t *testing.T) {
	key := agent.Generate()
	signature, err := key.Sign(t.Context(), []byte(headers+body))
	if err != nil {
		t.Fatal(err)
	}
	if _, err := Verify([]byte(headers+body), armour(key.ID(), signature)); !errors.Is(err, agent.ErrBadSignature) {
		t.Errorf("got %v", err)
	}
}

func FuzzCommit(f *testing.F) {
	key, armoured := signed(f, agent.EVM)
	f.Add(withSignature("gpgsig", armoured))
	f.Add(withSignature("gpgsig", repoboxArmour(key, 0)))
	f.Fuzz(func(t *testing.T, object []byte) {
		payload, _, _ := splitSignature(object, []byte("gpgsig "))
		if examine(sha1ID, object).Signer == key.ID() && string(payload) != headers+body {
			t.Fatalf("forged: %q", object)
		}
	})
}

func FuzzReadUpdates(f *testing.F) {
	f.Add(sha1ID + " " + sha1ID + " refs/heads/main\n")
	f.Add(sha1ID + " --all refs/heads/main\n")
	f.Fuzz(func(t *testing.T, input string) {
		updates, _ := ReadUpdates(strings.NewReader(input))
		for _, update := range updates {
			if update.New == "" || strings.Trim(update.New, "0123456789abcdef") != "" {
				t.Fatalf("%q would reach git", update.New)
			}
		}
	})
}
