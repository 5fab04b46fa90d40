import json

from service.spec.document import api_spec

print(json.dumps(api_spec(), indent=2))
