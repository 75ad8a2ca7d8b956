package testvectors

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"errors"
	"io"
	"maps"
	"math/rand/v2"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/internal/test/testenv"
)

// blob reads the hex of the vector files.
type blob []byte

func (b *blob) UnmarshalText(text []byte) error {
	for word := range strings.FieldsSeq(string(text)) {
		digits, times, _ := strings.Cut(word+"*1", "*")
		count, countErr := strconv.Atoi(strings.TrimSuffix(times, "*1"))
		unit, err := hex.DecodeString(digits)
		if err := errors.Join(err, countErr); err != nil {
			return err
		}
		*b = append(*b, bytes.Repeat(unit, count)...)
	}
	return nil
}

func load[T any](t *testing.T, file string) (vectors []T) {
	t.Helper()
	data, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	if err := json.Unmarshal(data, &vectors); err != nil || len(vectors) == 0 {
		t.Fatalf("%s has %d vectors: %v", file, len(vectors), err)
	}
	return vectors
}

var failures = map[string]error{
	"": nil, "malformed": authop.ErrMalformed, "too-large": authop.ErrTooLarge,
	"newer-version": authop.ErrNewerVersion, "signature": authop.ErrSignature, "bundle": authop.ErrBundle,
}

func TestIDs(t *testing.T) {
	for _, v := range load[struct {
		Name, Text    string
		Valid         bool
		Secret, Bytes blob
		Also          []string
	}](t, "ids.json") {
		id, err := agent.FromBytes(v.Bytes)
		if (err == nil) != v.Valid || v.Valid && (id.String() != v.Text || !bytes.Equal(id.Bytes(), v.Bytes)) {
			t.Errorf("%s: the bytes give %s, %v", v.Name, id, err)
		}
		for _, text := range append(v.Also, v.Text) {
			if parsed, err := agent.Parse(text); (err == nil) != v.Valid || parsed != id {
				t.Errorf("%s: %q gives %s, %v", v.Name, text, parsed, err)
			}
		}
		if v.Secret != nil {
			if key, err := agent.KeyFromSecret(id.Scheme(), v.Secret); err != nil || key.ID() != id {
				t.Errorf("%s: the secret gives %v, %v", v.Name, key, err)
			}
		}
		if (v.Name == "anyone") != (id == agent.Anyone().ID()) {
			t.Errorf("%s is %s, and anyone is %s", v.Name, id, agent.Anyone())
		}
	}
}

type signatureVector struct {
	Name                      string
	Valid                     bool
	Agent, Message, Signature blob
}

func TestSignaturesAreJudgedAlikeSinglyAndInBatches(t *testing.T) {
	check := func(v signatureVector) agent.Check {
		// Even an id that decoding would have refused must verify nothing.
		id, err := agent.FromTrustedBytes(v.Agent)
		if err != nil {
			t.Fatal(err)
		}
		return agent.Check{ID: id, Message: v.Message, Signature: v.Signature}
	}
	judge := func(batch ...signatureVector) {
		checks := make([]agent.Check, len(batch))
		for i, v := range batch {
			checks[i] = check(v)
		}
		verdicts := agent.VerifyBatch(checks)
		for i, v := range batch {
			if passed := verdicts == nil || verdicts[i] == nil; passed != v.Valid {
				t.Errorf("%s: in a batch of %d, passed is %v", v.Name, len(batch), passed)
			}
		}
	}
	vectors := load[signatureVector](t, "signatures.json")
	valid := slices.DeleteFunc(slices.Clone(vectors), func(v signatureVector) bool { return !v.Valid })
	judge(valid...)
	judge(vectors...)
	random := rand.New(rand.NewPCG(1, 1))
	for i, v := range vectors {
		if c := check(v); (agent.Verify(c.ID, c.Message, c.Signature) == nil) != v.Valid {
			t.Errorf("%s: alone, passed is %v", v.Name, !v.Valid)
		}
		judge(v)
		judge(v, vectors[(i+1)%len(vectors)])
		// Among valid ones, no other failure sends the batch back to single checks.
		judge(valid[0], v, valid[random.IntN(len(valid))])
	}
}

func TestEncodings(t *testing.T) {
	for _, v := range load[struct {
		Name, Failure string
		ID            authop.ID
		Bytes         blob
	}](t, "encodings.json") {
		signed, err := authop.Decode(v.Bytes)
		if err == nil {
			err = signed.Verify()
		}
		if !errors.Is(err, failures[v.Failure]) {
			t.Errorf("%s: got %v, want the failure %q", v.Name, err, v.Failure)
		} else if err == nil && signed.ID != v.ID {
			t.Errorf("%s: the id is %s, want %s", v.Name, signed.ID, v.ID)
		}
	}
}

func TestBundles(t *testing.T) {
	for _, v := range load[struct {
		Name, Failure string
		Ops           []blob
		Names         map[agent.ID]string
		Bytes         blob
	}](t, "bundles.json") {
		var ops []blob
		reader, err := authop.NewBundleReader(bytes.NewReader(v.Bytes))
		for err == nil {
			var op []byte
			if op, err = reader.Next(); err == nil {
				ops = append(ops, op)
			}
		}
		if v.Failure != "" {
			if !errors.Is(err, failures[v.Failure]) {
				t.Errorf("%s: got %v, want the failure %q", v.Name, err, v.Failure)
			}
			continue
		}
		if !errors.Is(err, io.EOF) || !maps.Equal(reader.Names, v.Names) || !slices.EqualFunc(ops, v.Ops, slices.Equal) {
			t.Errorf("%s: read %d ops, then %v", v.Name, len(ops), err)
		}
		var written bytes.Buffer
		writer := authop.NewBundleWriter(&written)
		writer.Names = v.Names
		for _, op := range v.Ops {
			if err := writer.Add(op); err != nil {
				t.Fatal(err)
			}
		}
		if err := writer.Close(); err != nil || !bytes.Equal(written.Bytes(), v.Bytes) {
			t.Errorf("%s: wrote %x, %v", v.Name, written.Bytes(), err)
		}
	}
}

func TestJavaScriptAgrees(t *testing.T) {
	checker := exec.CommandContext(t.Context(), "node", "check.js")
	checker.Dir = testenv.NPM(t, "js")
	out, err := checker.CombinedOutput()
	if err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	t.Logf("%s", out)
}
