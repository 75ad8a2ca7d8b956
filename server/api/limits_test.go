package api

import (
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/kith/kith/agent"
	"github.com/kith/kith/authop"
	"github.com/kith/kith/internal/test/testenv"
)

func TestHostileAnswersAreRefusedInLittleMemory(t *testing.T) {
	testenv.Metered(t, func(m testenv.Meter) {
		id := agent.Anyone().ID()
		why := func(c *Client) error { _, err := c.Why(t.Context(), id, id, nil); return err }
		collection := func(c *Client) (err error) {
			for _, err = range c.Collection(t.Context()) {
			}
			return err
		}
		changes := func(c *Client) (err error) {
			for _, err = range c.Changes(t.Context(), authop.ID{}) {
			}
			return err
		}
		list := func(start string, count int, end string) io.Reader {
			return strings.NewReader(start + strings.Repeat("{},", count) + "{}" + end)
		}
		for _, c := range []struct {
			name, reason   string
			status, budget int
			call           func(*Client) error
			answer         io.Reader
		}{
			{"an endless answer", "larger than 64 MiB", 200, 3 * maxAnswerSize, why, testenv.Endless("{}", " ")},
			{"empty groups", "lists more than", 200, maxAnswerSize / 4, collection, list(`{"groups":[`, maxAnswerItems, "]}")},
			{"empty steps", "lists more than", 200, maxAnswerSize / 4, why, list(`{"routes":[{"steps":[`, maxExplanationItems, "]}]}")},
			{"deep nesting", "depth", 200, 0, why, strings.NewReader(strings.Repeat("[", 20_000))},
			{"an endless error", "not as a Kith node would", 500, 4 * maxErrorSize, why, testenv.Endless(`{"error":"`, "x")},
			{"an endless event", "too long", 200, 4 * maxEventSize, changes, testenv.Endless("data: ", "x")},
		} {
			if c.budget > maxAnswerSize && !testenv.Long() {
				continue // It takes most of a second.
			}
			client := clientOf(t, func(w http.ResponseWriter, _ *http.Request) {
				w.WriteHeader(c.status)
				_, _ = io.Copy(w, c.answer) // until the client hangs up
			})
			m.Refuses(c.name, c.reason, c.budget, func() error { return c.call(client) })
		}
		large := make([]byte, maxAnswerSize+1)
		m.Refuses("a large answer", "larger than 64 MiB", 0, func() error { return decodeAnswer(large, new(Caller)) })
	})
}
