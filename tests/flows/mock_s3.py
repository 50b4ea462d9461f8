"""Made-up keys for a mock S3 on loopback, and a client that shares no code with ours."""

import boto3

KEY_ID, SECRET = "AKIAADEQUACYTESTKEY1", "not-a-real-secret-7f3a9c"


def s3_client(aws):
    return boto3.client(
        "s3",
        endpoint_url=aws["AWS_ENDPOINT_URL"],
        aws_access_key_id=KEY_ID,
        aws_secret_access_key=SECRET,
        region_name=aws["AWS_REGION"],
    )
