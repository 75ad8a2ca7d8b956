package api

import (
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/capability"
)

func clientOf(t *testing.T, handler http.HandlerFunc) *Client {
	node := httptest.NewServer(handler)
	t.Cleanup(node.Close)
	return NewClient(node.URL+"/", agent.Generate(), WithTransport(node.Client().Transport))
}

func TestTheClientSignsNothingForARedirect(t *testing.T) {
	client := clientOf(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/elsewhere" {
			t.Error("the redirect was followed")
			return
		}
		http.Redirect(w, r, "/elsewhere", http.StatusTemporaryRedirect)
	})
	_, err := client.Whoami(t.Context())
	if refusal, ok := errors.AsType[*Error](err); !ok || refusal.Status != http.StatusTemporaryRedirect {
		t.Errorf("got %v", err)
	}
}

func TestABadAnswerIsNeverAYes(t *testing.T) {
	id := agent.Anyone().ID()
	for _, body := range []string{"", "<html>", `{"allowed":true,"rights":"all"}`, `{"allowed":true} {}`} {
		client := clientOf(t, func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, body) })
		if allowed, err := client.Check(t.Context(), id, id, capability.Read); allowed || err == nil {
			t.Errorf("%q: got %v, %v", body, allowed, err)
		}
	}
	client := clientOf(t, func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, `{"results":[],"next":"`+id.String()+`"}`)
	})
	if _, err := client.CheckAll(t.Context(), Question{Target: id, Agent: id, Right: capability.Read}); err == nil {
		t.Error("a missing answer went unnoticed")
	}
	var last error
	for _, last = range client.Groups(t.Context()) {
	}
	if last == nil {
		t.Error("pages that go round in a circle went unnoticed")
	}
}

func FuzzReadEvents(f *testing.F) {
	f.Add(":\n\nevent: ready\r\ndata: {\"type\":\"ready\"}\r\n\r\n")
	f.Add(`data: {"type":"access","rights":"none","action":"add"`)
	f.Fuzz(func(t *testing.T, stream string) {
		var last error
		readEvents(strings.NewReader(stream), func(_ Event, err error) bool {
			if last != nil {
				t.Error("something came after the error")
			}
			last = err
			return true
		})
		if last == nil {
			t.Error("the stream ended without an error")
		}
	})
}
